"""The controller's process, which can die and start again."""

import asyncio
import os
import socket
import sys
from collections.abc import Awaitable
from pathlib import Path
from subprocess import Popen
from typing import Any

import msgspec

import cachelab.cache_app
import cachelab.controller
import cachelab.topos
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.channel import Channel
from cachelab.controller.session import SessionSpec
from cachelab.topos.support.errors import RunError

from ..model.experiment import Experiment
from ..model.outage import Outage
from .processes import Processes, nth_log_name

SOCKET_NAME = "controller.sock"
_CONNECT_SECONDS = 180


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
        log_name = nth_log_name("controller", self._starts)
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
        self,
        processes: Processes,
        folder: Path,
        ryu_manager: str | None,
        port: int,
        experiment: Experiment,
    ) -> None:
        super().__init__(processes, folder, ryu_manager, port, "cachelab.controller.app")
        if apps := experiment.scenario.emulation.apps:
            # Only then, since it loads the framework.
            from cachelab.controller.apps import loading

            (folder / loading.SETTING_FILE).write_bytes(codec.encode(experiment.setting))
            for number, name in enumerate(apps, 1):
                (folder / f"app_{number}.py").write_text(loading.stand_in(name), encoding="utf-8")
                self._command.append(f"app_{number}.py")

    def configure(self, spec: SessionSpec) -> Awaitable[None]:
        self._spec = spec
        return in_time(self.call("configure", codec.encode(spec)))

    async def converge(self, outage: Outage) -> None:
        await in_time(self.call("converge", (sorted(outage.links), sorted(outage.daemons))))

    async def restart(self, dead: list[int]) -> None:
        await self.start()
        await self.configure(msgspec.structs.replace(self._spec, resumes_without=dead))


async def in_time(answer: Awaitable[Any]) -> None:
    try:
        await asyncio.wait_for(answer, _CONNECT_SECONDS)
    except asyncio.TimeoutError:
        raise RunError(
            f"The switches were not ready in {_CONNECT_SECONDS} s. See ovs-vswitchd.log."
        ) from None


def _link_sources(private: Path) -> Path:
    """A folder with cachelab's code and none of this Python's compiled libraries."""
    folder = private / "sources" / "cachelab"
    folder.mkdir(parents=True)
    (folder / "__init__.py").symlink_to(cachelab.__file__)
    for package in (cachelab.topos, cachelab.cache_app, cachelab.controller):
        (folder / package.__name__.partition(".")[2]).symlink_to(package.__path__[0])
    return folder.parent
