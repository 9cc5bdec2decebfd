"""The worker that plays requests for content, or gives a shell on the network."""

import contextlib
import time

from cachelab.cache_app import codec
from cachelab.topos.errors import RunError

from ..capture.tap import Tap
from ..recording import Interval, Recording
from . import world
from .datapath import settle_counters
from .job import Job, Premises
from .player import Player
from .processes import Processes
from .supervisor import Supervisor


class Worker(Supervisor[Recording]):
    async def _work(self, job: bytes, premises: Premises, processes: Processes) -> None:
        await self._play_all(codec.decode_as(job, Job), premises, processes)

    async def _play_all(self, job: Job, premises: Premises, processes: Processes) -> None:
        experiment = job.experiment
        network, testbed = await world.build(experiment, processes, premises.ryu_manager)
        tap = None
        if job.capture_descriptor is not None:
            tap = await Tap.start(
                experiment.setting.network, processes, job.capture_descriptor, premises.owner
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
                await self._play(
                    Player(deployment, recording, self._observe, tap), experiment.workload.duration
                )
                recording.wall_seconds = time.monotonic() - started
                # A run during which a process died is not complete.
                is_whole, recording.complete = recording.complete, False
                processes.check()
                recording.complete = is_whole
            if recording.complete:
                self._launcher.call("progress", (self._position, 1))
            self._hand_over_recording()
            if self._stop_at:
                return

    async def _play(self, player: Player, duration: float) -> None:
        self._share_done = lambda: player.reached / duration
        await player.play(self._is_stopping)
        self._share_done = None

    def _observe(self, interval: Interval) -> None:
        self._launcher.call("interval", (self._position, codec.encode(interval)))


if __name__ == "__main__":
    Worker().main()
