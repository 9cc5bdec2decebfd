"""Starts processes, such as the origin and the daemons, on their hosts."""

import socket
import sys
from collections.abc import Callable
from pathlib import Path
from subprocess import Popen
from typing import Any, NamedTuple

from cachelab.cache_app.rpc.channel import Channel
from cachelab.topos.mininet_topo import host_name

from .processes import Processes


class Running(NamedTuple):
    process: "Popen[bytes]"
    channel: Channel


class Hosts:
    """`popen_on` gives a node's host's popen. Modules are named within `package`."""

    def __init__(
        self,
        processes: Processes,
        folder: Path,
        popen_on: Callable[[int], Any],
        package: str = "cachelab.cache_app.daemon",
    ) -> None:
        self._package = package
        self._processes = processes
        self._folder = folder
        self._popen_on = popen_on

    async def start(self, node: int, module: str, title: str, log_name: str) -> Running:
        ours, theirs = socket.socketpair()
        # The last argument is only there to tell the processes apart in `ps`.
        command = [sys.executable, "-u", "-m", f"{self._package}.{module}"]
        command.append(host_name(node))
        with theirs:
            process = self._processes.start(
                title, log_name, command, self._popen_on(node), stdin=theirs, cwd=self._folder
            )
        return Running(process, await Channel.over(ours, {}))

    def stop(self, running: Running) -> None:
        self._processes.stop(running.process)
        running.channel.close()
