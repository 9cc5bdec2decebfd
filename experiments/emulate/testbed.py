"""The controller, the origin and, for one policy at a time, the daemons."""

import asyncio
import os
import socket
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from subprocess import Popen
from typing import Any

import cachelab.cache_app
import cachelab.controller
import cachelab.topos
from cachelab.cache_app import codec
from cachelab.cache_app.channel import Channel
from cachelab.cache_app.daemon.main import DaemonSpec
from cachelab.cache_app.daemon.origin import OriginSpec
from cachelab.controller.session import SessionSpec
from cachelab.controller.wiring import Wiring
from cachelab.topos.errors import RunError
from cachelab.topos.mininet_topo import host_name

from ..experiment import Experiment
from ..simulate import blaming
from .deployment import Deployment
from .processes import Processes

_CONNECT_SECONDS = 180


class Testbed:
    """`folder` is private, for the controller's socket. `popen_on` gives a node's host's popen."""

    controller: Channel

    def __init__(
        self,
        experiment: Experiment,
        processes: Processes,
        folder: Path,
        popen_on: Callable[[int], Any],
    ) -> None:
        self._experiment = experiment
        self._processes = processes
        self._folder = folder
        self._socket = str(folder / "controller.sock")
        self._popen_on = popen_on

    async def start_controller(self, ryu_manager: str | None, port: int) -> None:
        """Returns once it is up: a switch that finds no controller waits before it tries again."""
        command, environment = (
            [sys.executable, "-m", "cachelab.controller.launch"],
            dict(os.environ),
        )
        if ryu_manager:
            command = [ryu_manager]
            environment["PYTHONPATH"] = str(_link_sources(self._folder))
        command += ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(port)]
        command.append("cachelab.controller.app")
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(self._socket)
            listener.listen(socket.SOMAXCONN)
            options = {"stdin": listener, "env": environment, "cwd": self._folder}
            self._processes.start("The controller", "controller.log", command, Popen, **options)
        self.controller = await Channel.to(self._socket, {})
        await self.controller.call("own")

    async def start_origin(self) -> None:
        setting = self._experiment.setting
        spec = OriginSpec(setting.network.origin, setting.catalog, self._experiment.site)
        _, self._origin = await self._start_on(spec.id, "origin", "The origin", "origin.log")
        await self._origin.call("start", codec.encode(spec))

    @asynccontextmanager
    async def running(
        self, position: int, wiring: Wiring | None = None
    ) -> AsyncIterator[Deployment]:
        """Fresh rules and fresh daemons for the experiment's policy at this position."""
        experiment, setting = self._experiment, self._experiment.setting
        policy, names = experiment.policies[position], setting.network.names
        with blaming(policy):
            nodes = experiment.node_specs(policy)
        configured = self.controller.call(
            "configure", codec.encode(SessionSpec(setting, policy, wiring))
        )
        running: dict[int, tuple[Popen[bytes], Channel]] = {}
        starts: Counter[int] = Counter()

        async def spawn_daemon(node: int) -> None:
            starts[node] += 1
            again = f"-{starts[node]}" if starts[node] > 1 else ""
            log_name = f"{position + 1}-{host_name(node)}{again}.log"
            title = f"The daemon of node {names[node]!r}"
            running[node] = await self._start_on(node, "main", title, log_name)

        async def launch(node: int) -> Channel:
            if node not in running:
                await spawn_daemon(node)
            waits = experiment.scenario.workload.pace != "real"
            spec = DaemonSpec(
                names, nodes[node], setting.catalog, experiment.site, self._socket, waits
            )
            await running[node][1].call("start", codec.encode(spec))
            return running[node][1]

        def kill(node: int) -> None:
            process, channel = running.pop(node)
            self._processes.stop(process)
            channel.close()

        # They load while the controller installs its rules.
        for node in setting.network.nodes:
            await spawn_daemon(node)
        try:
            await asyncio.wait_for(configured, _CONNECT_SECONDS)
        except asyncio.TimeoutError:
            raise RunError(
                f"The switches were not ready in {_CONNECT_SECONDS} s. See ovs-vswitchd.log."
            ) from None
        channels = await asyncio.gather(*map(launch, setting.network.nodes))
        yield Deployment(experiment, policy.create(), self.controller, channels, launch, kill)
        for node in reversed(list(running)):
            kill(node)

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
            popen = self._popen_on(node)
            process = self._processes.start(
                title, log_name, command, popen, stdin=theirs, cwd=self._folder
            )
        return process, await Channel.over(ours, {})


def _link_sources(private: Path) -> Path:
    """A folder with cachelab's code and none of this Python's compiled libraries."""
    folder = private / "sources" / "cachelab"
    folder.mkdir(parents=True)
    for package in (cachelab.topos, cachelab.cache_app, cachelab.controller):
        (folder / package.__name__.partition(".")[2]).symlink_to(package.__path__[0])
    return folder.parent
