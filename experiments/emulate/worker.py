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
from collections.abc import Callable
from pathlib import Path
from typing import Any

import uvloop

from cachelab.cache_app import codec
from cachelab.cache_app.channel import Channel, spawn
from cachelab.topos.errors import RunError

from ..capture.tap import Tap
from ..output.folder import Folder
from ..recording import Interval, Recording
from . import world
from .datapath import settle_counters
from .job import Job
from .player import Player
from .processes import Processes

_WATCH_SECONDS = 0.1
_STOP_GRACE_SECONDS = 5


class Worker:
    def __init__(self) -> None:
        self._stop_at: float | None = None
        self._position = 0
        self._interrupt_shell: Callable[[], None] | None = None
        self._player: Player | None = None
        self._recording: Recording | None = None
        self._fault: BaseException | None = None

    async def serve(self, launcher: socket.socket) -> None:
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

    async def _run(self, encoded: bytes) -> str | None:
        """Answers with what went wrong, if anything did."""
        try:
            await self._supervise(codec.decode_as(encoded, Job))
        except RunError as error:
            return str(error)
        except Exception as error:  # noqa: BLE001 - Mininet raises plain exceptions
            traceback.print_exception(error)
            return f"The emulation failed: {error!r}. See logs/worker.log."
        finally:
            self._hand_over_recording()
        return None

    async def _supervise(self, job: Job) -> None:
        world.enter_private_folder()
        logs = Folder(Path(f"/proc/self/fd/{job.logs_descriptor}"), job.owner)
        processes = Processes(logs, job.logs_path)
        work = spawn(self._play_all(job, processes))
        while not work.done():
            await asyncio.wait([work], timeout=_WATCH_SECONDS)
            # A death comes first: it explains the faults that follow from it.
            processes.check()
            if self._fault:
                raise self._fault
            if self._stop_at and (self._player is None or time.monotonic() > self._stop_at):
                work.cancel()
                return
            if self._player:
                share = self._player.reached / job.experiment.workload.duration
                self._launcher.call("progress", (self._position, share))
        work.result()

    async def _play_all(self, job: Job, processes: Processes) -> None:
        experiment = job.experiment
        network, testbed = await world.build(experiment, processes, job.ryu_manager)
        tap = None
        if job.capture_descriptor is not None:
            tap = await Tap.start(
                experiment.setting.network, processes, job.capture_descriptor, job.owner
            )
        capturing = tap.capturing if tap else lambda position: contextlib.nullcontext()
        if job.terminal:
            from ..shell.session import ShellSession

            async with testbed.running(0) as deployment, capturing(0):
                shell = ShellSession(network, deployment, self._observe)
                self._interrupt_shell = shell.interrupt
                if refused := await shell.run(job.terminal):
                    raise RunError(f"{refused} command(s) were refused.")
            return
        for self._position in range(len(experiment.policies)):
            self._recording = recording = Recording(emulation=network.description())
            async with (
                testbed.running(self._position) as deployment,
                capturing(self._position) as recording.capture,
            ):
                # No flow that was cached for the policy before may outlive its rules.
                await settle_counters(experiment)
                started = time.monotonic()
                self._player = Player(deployment, recording, self._observe, tap)
                await self._player.play(lambda: self._stop_at is not None)
                recording.wall_seconds = time.monotonic() - started
                self._player = None
                # A run during which a process died is not complete.
                is_whole, recording.complete = recording.complete, False
                processes.check()
                recording.complete = is_whole
            if recording.complete:
                self._launcher.call("progress", (self._position, 1))
            self._hand_over_recording()
            if self._stop_at:
                return

    def _observe(self, interval: Interval) -> None:
        self._launcher.call("interval", (self._position, codec.encode(interval)))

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


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    # Moved off standard input, which other processes would inherit.
    launcher = socket.socket(fileno=os.dup(sys.stdin.fileno()))
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    threading.Thread(target=_end_with, args=[launcher.dup()], daemon=True).start()
    uvloop.run(Worker().serve(launcher))


if __name__ == "__main__":
    main()
