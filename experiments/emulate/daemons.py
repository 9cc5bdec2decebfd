"""The daemons' processes, each of which can die and start again."""

import asyncio
import secrets
from collections import Counter
from pathlib import Path
from typing import Any

from cachelab.cache_app.daemon.main import DaemonSpec
from cachelab.cache_app.node import Node
from cachelab.cache_app.policies.registry import POLICIES, policies
from cachelab.cache_app.rpc import codec
from cachelab.topos.mininet_topo import host_name

from ..model.experiment import Experiment
from .controller import SOCKET_NAME
from .hosts import Hosts, Running
from .processes import nth_log_name

MODULE = "cachelab.cache_app.daemon.main"

_SECRET_BYTES = 16


class Daemons:
    """Those of the experiment's policy at this position.

    `visited` are the nodes that programs such as curl may ask.
    """

    def __init__(
        self,
        experiment: Experiment,
        position: int,
        hosts: Hosts,
        folder: Path,
        steers_on_demand: bool,
        visited: set[int],
    ) -> None:
        self.visited = visited
        self._steers_on_demand = steers_on_demand
        self._experiment = experiment
        self._position = position
        self._hosts = hosts
        self._socket = str(folder / SOCKET_NAME)
        self._secret = secrets.token_bytes(_SECRET_BYTES)
        with experiment.policies[position].reporting_faults():
            self._specs = experiment.node_specs(experiment.policies[position])
        for member in experiment.policies[position].members():
            # A user's own file is loaded by each daemon, as it may act on being loaded.
            if member.name in POLICIES:
                hosts.load(policies.load(member.name).__module__)
        self._queueing_seconds = experiment.queueing_seconds()
        self._running: dict[int, Running] = {}
        self._starts: Counter[int] = Counter()

    async def start(self, node: int) -> None:
        experiment = self._experiment
        names = experiment.setting.network.names
        self._starts[node] += 1
        log_name = nth_log_name(f"{self._position + 1}-{host_name(node)}", self._starts[node])
        title = f"The daemon of node {names[node]!r}"
        self._running[node] = await self._hosts.start(node, MODULE, title, log_name)
        spec = DaemonSpec(
            names,
            self._specs[node],
            experiment.setting.catalog,
            experiment.site,
            self._socket,
            waits_for_rules=experiment.scenario.workload.pace != "real",
            secret=self._secret,
            queueing_seconds=self._queueing_seconds,
            shares_connections=experiment.shares_connections,
            has_apps=bool(experiment.scenario.emulation.apps),
            steers_on_demand=self._steers_on_demand,
            is_visited=node in self.visited,
        )
        await self.call(node, "start", codec.encode(spec))

    def idle_report(self, node: int) -> bytes:
        """A router has no daemon to ask."""
        with self._experiment.policies[self._position].reporting_faults():
            return Node(self._specs[node], self._experiment.setting.catalog).report()

    def call(self, node: int, name: str, value: Any = None) -> asyncio.Future[Any]:
        return self._running[node].channel.call(name, value)

    def kill(self, node: int) -> None:
        self._hosts.stop(self._running.pop(node))

    def kill_all(self) -> None:
        for node in reversed(list(self._running)):
            self.kill(node)
