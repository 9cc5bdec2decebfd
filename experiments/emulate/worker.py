"""The worker that runs requests for content, or gives a shell on the network."""

import contextlib
import time

from cachelab.cache_app.rpc import codec
from cachelab.topos.support.errors import RunError

from ..model.recording import Interval, Recording
from .capture.tap import Tap
from .datapath import settle_counters
from .job import Job, WorkerContext
from .network import build
from .policy_run import PolicyRun
from .processes import Processes
from .supervisor import Supervisor


class Worker(Supervisor[Recording]):
    async def _work(self, job: bytes, context: WorkerContext, processes: Processes) -> None:
        await self._run_all(codec.decode_as(job, Job), context, processes)

    async def _run_all(self, job: Job, context: WorkerContext, processes: Processes) -> None:
        experiment = job.experiment
        network, testbed = await build(experiment, processes, context.ryu_manager)
        tap = None
        if job.capture_descriptor is not None:
            tap = await Tap.start(
                experiment.setting.network, processes, job.capture_descriptor, context.owner
            )
        capturing = tap.capturing if tap else lambda position: contextlib.nullcontext()
        if job.terminal:
            from .shell.session import ShellSession

            async with testbed.running(0, is_open=True) as deployment, capturing(0):
                shell = ShellSession(network, deployment, self._observe)
                self._interrupt_shell = shell.interrupt
                if refused := await shell.run(job.terminal):
                    raise RunError(f"{refused} command(s) were refused.")
            return
        for self._position, spec in enumerate(experiment.policies):
            self._recording = recording = Recording(emulation=network.description())
            async with (
                testbed.running(self._position) as deployment,
                capturing(self._position) as recording.capture,
            ):
                # No flow that was cached for the policy before may outlive its rules.
                await settle_counters(experiment)
                started = time.monotonic()
                await self._run_policy(
                    PolicyRun(deployment, spec, recording, self._observe, tap),
                    experiment.duration,
                )
                recording.wall_seconds = time.monotonic() - started
                recording.targets = await testbed.targets()
                # A run during which a process died is not complete.
                is_whole, recording.complete = recording.complete, False
                processes.check()
                recording.complete = is_whole
            if recording.complete:
                self._launcher.call("progress", (self._position, 1))
            self._hand_over_recording()
            if self._stop_at:
                return

    async def _run_policy(self, policy_run: PolicyRun, duration: float) -> None:
        self._share_done = lambda: policy_run.reached / duration
        await policy_run.run(self._is_stopping)
        self._share_done = None

    def _observe(self, interval: Interval) -> None:
        self._launcher.call("interval", (self._position, codec.encode(interval)))


if __name__ == "__main__":
    Worker().main()
