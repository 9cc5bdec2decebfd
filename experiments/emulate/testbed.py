"""The controller, the origin and, for one policy at a time, the daemons."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from cachelab.cache_app.daemon.origin import OriginSpec
from cachelab.cache_app.policies.routing import Routing
from cachelab.cache_app.rpc import codec
from cachelab.controller.openflow.rules import FlowTable
from cachelab.controller.openflow.wiring import Wiring
from cachelab.controller.session import SessionSpec
from cachelab.topos.mininet_topo import switch_name
from cachelab.topos.support.tools import run_tool

from ..model.experiment import Experiment
from ..model.outage import NO_OUTAGE
from .controller import Controller
from .daemons import MODULE, Daemons
from .deployment import Deployment
from .hosts import Hosts
from .processes import Processes, nth_log_name
from .programs import Programs

_ORIGIN = "cachelab.cache_app.daemon.origin"


class Testbed:
    """`folder` is private, for the controller's socket. `host_of` gives a node's Mininet host."""

    controller: Controller

    def __init__(
        self,
        experiment: Experiment,
        processes: Processes,
        folder: Path,
        host_of: Callable[[int], Any],
    ) -> None:
        self._experiment = experiment
        self._processes = processes
        self._folder = folder
        self.hosts = Hosts(processes, folder, host_of, [MODULE, _ORIGIN])

    async def start_controller(self, ryu_manager: str | None, port: int) -> None:
        """Returns once it is up: a switch that finds no controller waits before it tries again."""
        self.controller = Controller(
            self._processes, self._folder, ryu_manager, port, self._experiment
        )
        await self.controller.start()

    async def start_origin(self, starts: int = 1) -> None:
        experiment, setting = self._experiment, self._experiment.setting
        queueing, log_name = experiment.queueing_seconds(), nth_log_name("origin", starts)
        spec = OriginSpec(setting.network.origin, setting.catalog, experiment.site, queueing)
        self._origin = await self.hosts.start(spec.id, _ORIGIN, "The origin", log_name)
        await self._origin.channel.call("start", codec.encode(spec))

    async def targets(self) -> list[bytes]:
        """By object, its path on the user's server."""
        return list(await self._origin.channel.call("targets"))

    @asynccontextmanager
    async def running(
        self, position: int, wiring: Wiring | None = None, is_open: bool = False
    ) -> AsyncIterator[Deployment]:
        """Fresh rules and fresh daemons for the experiment's policy at this position.

        If the network `is_open`, any program may ask any node, and look at the switches.
        """
        experiment, controller = self._experiment, self.controller
        spec, setting = experiment.policies[position], experiment.setting
        if position and experiment.site.server_port:
            # It has the last policy's responses.
            self.hosts.stop(self._origin)
            await self.start_origin(position + 1)
        has_apps = bool(experiment.scenario.emulation.apps)
        if position and has_apps:
            await self._restart_apps()
        policy = spec.create()
        on_demand = not is_open and _may_steer_on_demand(experiment, setting.routing(policy))
        visited = set(setting.network.nodes if is_open else (c.node for c in experiment.clients))
        daemons = Daemons(experiment, position, self.hosts, self._folder, on_demand, visited)
        programs = Programs(experiment, position, self.hosts, self._processes)
        deployment = Deployment(experiment, policy, controller, daemons, programs)
        # A router needs a process only to ask on its visitors' behalf.
        nodes = [n for n in setting.network.nodes if n in visited or n not in deployment.routers]
        await asyncio.gather(
            controller.configure(
                SessionSpec(setting, spec, str(self._folder), wiring, on_demand, has_apps)
            ),
            *map(daemons.start, nodes),
        )
        await controller.converge(NO_OUTAGE)
        async with programs.serving():
            yield deployment
        await controller.call("end")
        daemons.kill_all()

    async def _restart_apps(self) -> None:
        """So that each policy meets the users' apps as the first did."""
        self.controller.kill()
        for switch in range(self._experiment.setting.network.origin + 1):
            order = "del-flows", switch_name(switch), f"table={FlowTable.APPS:d}"
            await asyncio.to_thread(run_tool, "ovs-ofctl", "-O", "OpenFlow13", *order)
        await self.controller.start()


def _may_steer_on_demand(experiment: Experiment, routing: Routing) -> bool:
    """Otherwise every switch holds all its rules in advance, and each fetch has a connection."""
    return routing.uses_directory and not (
        experiment.scenario.emulation.rules == "in-advance"
        or not experiment.shares_connections
        or any(outage.controller for outage in experiment.outages.values())
        # A router has no daemon that could ask for its rules.
        or (routing.relays and experiment.setting.network.routers)
    )
