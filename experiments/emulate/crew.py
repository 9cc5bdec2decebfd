"""The controller's process and the daemons' processes, each of which can die and start again."""

import asyncio
import os
import secrets
import socket
import sys
from collections import Counter
from collections.abc import Awaitable
from pathlib import Path
from subprocess import Popen
from typing import Any

import msgspec

import cachelab.cache_app
import cachelab.controller
import cachelab.topos
from cachelab.cache_app import codec
from cachelab.cache_app.channel import Channel
from cachelab.cache_app.daemon.main import DaemonSpec
from cachelab.controller.session import SessionSpec
from cachelab.topos.errors import RunError
from cachelab.topos.mininet_topo import host_name

from ..experiment import Experiment
from ..outage import Outage
from ..simulate import blaming
from .hosts import Hosts, Running
from .processes import Processes

SOCKET_NAME = "controller.sock"
_CONNECT_SECONDS = 180
_SECRET_BYTES = 16


class ControllerProcess:
    """`folder` is private. The socket in it listens on while no controller runs."""

    def __init__(
        self, processes: Processes, folder: Path, ryu_manager: str | None, port: int, app: str
    ) -> None:
        self._processes = processes
        self._folder = folder
        self._starts = 0
        self._command = [sys.executable, "-m", "cachelab.controller.launch"]
        self._environment = dict(os.environ)
        if ryu_manager:
            self._command = [ryu_manager]
            self._environment["PYTHONPATH"] = str(_link_sources(folder))
        self._command += ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(port)]
        self._command.append(app)
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(folder / SOCKET_NAME))
        self._listener.listen(socket.SOMAXCONN)

    async def start(self) -> None:
        self._starts += 1
        options = {"stdin": self._listener, "env": self._environment, "cwd": self._folder}
        log_name = _log_name("controller", self._starts)
        self._process = self._processes.start(
            "The controller", log_name, self._command, Popen, **options
        )
        self._channel = await Channel.to(str(self._folder / SOCKET_NAME), {})
        await self.call("own")

    def call(self, name: str, value: Any = None) -> asyncio.Future[Any]:
        return self._channel.call(name, value)

    def kill(self) -> None:
        self._processes.stop(self._process)
        self._channel.close()

    def close(self) -> None:
        self._listener.close()


class Controller(ControllerProcess):
    """The one that forwards by content."""

    def __init__(
        self, processes: Processes, folder: Path, ryu_manager: str | None, port: int
    ) -> None:
        super().__init__(processes, folder, ryu_manager, port, "cachelab.controller.app")

    def configure(self, spec: SessionSpec) -> Awaitable[None]:
        self._spec = spec
        return in_time(self.call("configure", codec.encode(spec)))

    async def converge(self, outage: Outage) -> None:
        await in_time(self.call("converge", (sorted(outage.links), sorted(outage.daemons))))

    async def restart(self, dead: list[int]) -> None:
        await self.start()
        await self.configure(msgspec.structs.replace(self._spec, resumes_without=dead))


class Daemons:
    """Those of the experiment's policy at this position."""

    def __init__(self, experiment: Experiment, position: int, hosts: Hosts, folder: Path) -> None:
        self._experiment = experiment
        self._position = position
        self._hosts = hosts
        self._socket = str(folder / SOCKET_NAME)
        self._secret = secrets.token_bytes(_SECRET_BYTES)
        with blaming(experiment.policies[position]):
            self._specs = experiment.node_specs(experiment.policies[position])
        self._queueing_seconds = experiment.queueing_seconds()
        self._running: dict[int, Running] = {}
        self._starts: Counter[int] = Counter()

    async def start(self, node: int) -> None:
        experiment = self._experiment
        names = experiment.setting.network.names
        self._starts[node] += 1
        log_name = _log_name(f"{self._position + 1}-{host_name(node)}", self._starts[node])
        title = f"The daemon of node {names[node]!r}"
        self._running[node] = await self._hosts.start(node, "main", title, log_name)
        spec = DaemonSpec(
            names,
            self._specs[node],
            experiment.setting.catalog,
            experiment.site,
            self._socket,
            waits_for_rules=experiment.scenario.workload.pace != "real",
            secret=self._secret,
            queueing_seconds=self._queueing_seconds,
            # In a capture, each request should stand beside its own content address.
            shares_connections=not experiment.scenario.emulation.capture,
        )
        await self.call(node, "start", codec.encode(spec))

    def call(self, node: int, name: str, value: Any = None) -> asyncio.Future[Any]:
        return self._running[node].channel.call(name, value)

    def kill(self, node: int) -> None:
        self._hosts.stop(self._running.pop(node))

    def kill_all(self) -> None:
        for node in reversed(list(self._running)):
            self.kill(node)


async def in_time(answer: Awaitable[Any]) -> None:
    try:
        await asyncio.wait_for(answer, _CONNECT_SECONDS)
    except asyncio.TimeoutError:
        raise RunError(
            f"The switches were not ready in {_CONNECT_SECONDS} s. See ovs-vswitchd.log."
        ) from None


def _log_name(stem: str, start: int) -> str:
    return f"{stem}-{start}.log" if start > 1 else f"{stem}.log"


def _link_sources(private: Path) -> Path:
    """A folder with cachelab's code and none of this Python's compiled libraries."""
    folder = private / "sources" / "cachelab"
    folder.mkdir(parents=True)
    for package in (cachelab.topos, cachelab.cache_app, cachelab.controller):
        (folder / package.__name__.partition(".")[2]).symlink_to(package.__path__[0])
    return folder.parent
