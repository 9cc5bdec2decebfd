"""Process 1 of a run's namespaces. When it ends, the kernel ends everything that it started."""

import asyncio
import contextlib
import logging
import os
import select
import socket
import sys
import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import uvloop

from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.channel import Channel, spawn
from cachelab.topos.support.errors import RunError

from ..output.folder import Folder
from . import network
from .job import WorkerContext
from .processes import Processes

_WATCH_SECONDS = 0.1
_STOP_GRACE_SECONDS = 5

R = TypeVar("R")


class Supervisor(ABC, Generic[R]):
    """Answers the launcher and watches the processes, while a subclass fills in recordings."""

    def __init__(self) -> None:
        self._stop_at: float | None = None
        self._position = 0
        # While a policy runs: the share of its workload that is done.
        self._share_done: Callable[[], float] | None = None
        self._interrupt_shell: Callable[[], None] | None = None
        self._recording: R | None = None
        self._fault: BaseException | None = None

    def main(self) -> None:
        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
        # Moved off standard input, which other processes would inherit.
        launcher = socket.socket(fileno=os.dup(sys.stdin.fileno()))
        os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
        threading.Thread(target=_end_with, args=[launcher.dup()], daemon=True).start()
        uvloop.run(self._serve(launcher))

    @abstractmethod
    async def _work(self, job: bytes, context: WorkerContext, processes: Processes) -> None: ...

    async def _serve(self, launcher: socket.socket) -> None:
        asyncio.get_running_loop().set_exception_handler(self._note_fault)
        self._launcher = await Channel.over(
            launcher, {"run": self._run, "stop": self._stop, "interrupt": self._interrupt}
        )
        await self._launcher.closed.wait()

    def _stop(self, _: None) -> None:
        self._stop_at = time.monotonic() + _STOP_GRACE_SECONDS

    def _interrupt(self, _: None) -> None:
        """Ctrl-C at a shell's terminal ends the running command, not the network."""
        if self._interrupt_shell:
            self._interrupt_shell()
        else:
            self._stop(None)

    def _note_fault(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        self._fault = self._fault or context.get("exception")

    async def _run(self, argument: tuple[bytes, bytes]) -> str | None:
        """Answers with what went wrong, if anything did."""
        context, job = argument
        try:
            await self._supervise(job, codec.decode_as(context, WorkerContext))
        except RunError as error:
            return str(error)
        except Exception as error:  # noqa: BLE001 - Mininet raises plain exceptions
            # The log's disk may be full.
            with contextlib.suppress(OSError):
                traceback.print_exception(error)
            return f"The emulation failed: {error!r}. See logs/worker.log."
        finally:
            self._hand_over_recording()
        return None

    async def _supervise(self, job: bytes, context: WorkerContext) -> None:
        network.enter_private_folder()
        logs = Folder(Path(f"/proc/self/fd/{context.logs_descriptor}"), context.owner)
        processes = Processes(logs, context.logs_path)
        work = spawn(self._work(job, context, processes))
        while not work.done():
            await asyncio.wait([work], timeout=_WATCH_SECONDS)
            self._check(processes)
            if self._stop_at and (self._share_done is None or time.monotonic() > self._stop_at):
                work.cancel()
                return
            if self._share_done:
                self._launcher.call("progress", (self._position, self._share_done()))
        work.result()

    def _check(self, processes: Processes) -> None:
        # A death comes first: it explains the faults that follow from it.
        processes.check()
        if self._fault:
            raise self._fault

    def _is_stopping(self) -> bool:
        return self._stop_at is not None

    def _hand_over_recording(self) -> None:
        if self._recording:
            self._launcher.call("recording", codec.encode(self._recording))
            self._recording = None


def _end_with(launcher: socket.socket) -> None:
    """In a thread of its own, so that it works however busy or stuck the rest is."""
    poller = select.poll()
    poller.register(launcher, select.POLLHUP)
    poller.poll()
    os._exit(0)
