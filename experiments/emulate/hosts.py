"""Starts processes, such as the origin and the daemons, on their hosts."""

import contextlib
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from cachelab.cache_app import forks
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.channel import Channel
from cachelab.topos.mininet_topo import host_name
from cachelab.topos.support.errors import RunError

from .processes import Process, Processes

_POLL_SECONDS = 0.05


class Running(NamedTuple):
    process: Process
    channel: Channel


class Hosts:
    """`host_of` gives a node's Mininet host. `modules` are loaded once, for all the processes."""

    def __init__(
        self,
        processes: Processes,
        folder: Path,
        host_of: Callable[[int], Any],
        modules: Sequence[str],
    ) -> None:
        self.host_of = host_of
        self._processes = processes
        self._orders, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._lock = threading.Lock()
        self._ended: dict[int, int] = {}
        self._next_poll = 0.0
        with theirs:
            processes.start(
                "The process that starts the daemons",
                "forks.log",
                [sys.executable, "-u", "-m", forks.__name__, *modules, forks.PADDING],
                stdin=theirs,
                cwd=folder,
                # Threads do not survive a fork, and Ctrl-C is for whoever started the run.
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )

    def load(self, module: str) -> None:
        """For the processes that start from now on."""
        self._order("load", module)

    async def start(self, node: int, module: str, title: str, log_name: str) -> Running:
        ours, theirs = socket.socketpair()
        with theirs:
            command, fork = [module, host_name(node)], partial(self._fork, node, theirs)
            process = self._processes.start(title, log_name, command, fork)
        return Running(process, await Channel.over(ours, {}))

    def stop(self, running: Running) -> None:
        self._processes.stop(running.process)
        running.channel.close()

    def close(self) -> None:
        self._orders.close()

    def status_of(self, pid: int) -> int | None:
        if time.monotonic() >= self._next_poll:
            self._next_poll = time.monotonic() + _POLL_SECONDS
            with contextlib.suppress(RunError):
                self._ended |= self._order("ended", None)
        return self._ended.get(pid)

    def kill(self, pid: int) -> None:
        # If the process that started it has gone, it ends when its channel closes.
        with contextlib.suppress(RunError):
            self._order("kill", pid)
        self._ended.pop(pid, None)

    def _fork(
        self, node: int, channel: socket.socket, command: list[str], stdout: IO[bytes], **_: Any
    ) -> Process:
        with open(f"/proc/{self.host_of(node).pid}/ns/net", "rb") as namespace:
            files = [channel.fileno(), stdout.fileno(), namespace.fileno()]
            return _Forked(self, self._order("start", command, files))

    def _order(self, name: str, value: object, descriptors: Sequence[int] = ()) -> Any:
        with self._lock, contextlib.suppress(OSError):
            socket.send_fds(self._orders, [codec.encode((name, value))], descriptors)
            if answer := self._orders.recv(forks.MESSAGE_BYTES):
                return codec.decode(answer)
        raise RunError("The process that starts the daemons has ended. See logs/forks.log.")


class _Forked(NamedTuple):
    hosts: Hosts
    pid: int

    def poll(self) -> int | None:
        return self.hosts.status_of(self.pid)

    def kill(self) -> None:
        self.hosts.kill(self.pid)

    def wait(self) -> None:
        """`kill` has done that."""
