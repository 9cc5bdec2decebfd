"""The running network with its controller and origin, on which policies take turns."""

import asyncio
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from subprocess import Popen

from cachelab.cache_app import codec
from cachelab.cache_app.channel import Channel
from cachelab.cache_app.daemon.main import DaemonSpec
from cachelab.cache_app.daemon.origin import OriginSpec
from cachelab.controller.session import SessionSpec
from cachelab.topos.errors import RunError
from cachelab.topos.mininet_topo import host_name

from ..experiment import Experiment
from ..simulate import blaming
from . import world
from .deployment import Deployment
from .processes import Processes

_CONNECT_SECONDS = 180


class Testbed:
    controller: Channel

    def __init__(self, experiment: Experiment, processes: Processes) -> None:
        self._experiment = experiment
        self._processes = processes

    async def start(self, ryu_manager: str | None) -> None:
        setting = self._experiment.setting
        uses_ryu = self._experiment.scenario.emulation.controller == "ryu"
        world.start_controller(self._processes, ryu_manager if uses_ryu else None)
        self.controller = await Channel.to(world.CONTROLLER_SOCKET, {})
        switch_daemon = world.start_switch_daemons(self._processes)
        # In a thread, so that a death or a request to stop is still noticed.
        self.world = await asyncio.to_thread(world.World, setting.network)
        origin = setting.network.origin
        _, self._origin = await self._start_on(origin, "origin", "The origin", "origin.log")
        # A switch that finds no controller waits a second before it tries again.
        await self.controller.call("ping")
        await asyncio.to_thread(self.world.start, switch_daemon)
        await self._origin.call(
            "start", codec.encode(OriginSpec(origin, setting.catalog, self._experiment.site))
        )

    @asynccontextmanager
    async def running(self, position: int) -> AsyncIterator[Deployment]:
        """Fresh rules and fresh daemons for the experiment's policy at this position."""
        experiment, setting = self._experiment, self._experiment.setting
        policy, names = experiment.policies[position], setting.network.names
        with blaming(policy):
            nodes = experiment.node_specs(policy)
        configured = self.controller.call("configure", codec.encode(SessionSpec(setting, policy)))
        daemons = [
            await self._start_on(
                node,
                "main",
                f"The daemon of node {name!r}",
                f"{position + 1}-{host_name(node)}.log",
            )
            for node, name in enumerate(names)
        ]
        try:
            await asyncio.wait_for(configured, _CONNECT_SECONDS)
        except asyncio.TimeoutError:
            raise RunError(
                f"The switches were not ready in {_CONNECT_SECONDS} s. See ovs-vswitchd.log."
            ) from None
        waits = experiment.scenario.workload.pace != "real"
        specs = [
            DaemonSpec(
                names, node, setting.catalog, experiment.site, world.CONTROLLER_SOCKET, waits
            )
            for node in nodes
        ]
        channels = [channel for _, channel in daemons]
        await asyncio.gather(
            *(c.call("start", codec.encode(s)) for c, s in zip(channels, specs, strict=True))
        )
        yield Deployment(experiment, policy.create(), self.controller, channels)
        for process, channel in reversed(daemons):
            self._processes.stop(process)
            channel.close()

    async def _start_on(
        self, node: int, module: str, title: str, log_name: str
    ) -> tuple["Popen[bytes]", Channel]:
        ours, theirs = socket.socketpair()
        # The last argument is only there to tell the processes apart in `ps`.
        command = [
            sys.executable,
            "-u",
            "-m",
            f"cachelab.cache_app.daemon.{module}",
            host_name(node),
        ]
        with theirs:
            popen = self.world.popen_on(node)
            process = self._processes.start(title, log_name, command, popen, stdin=theirs)
        return process, await Channel.over(ours, {})
