"""The worker that runs swarms."""

import asyncio
import shutil
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.channel import Channel
from cachelab.cache_app.swarms.registry import BASELINE
from cachelab.cache_app.swarms.torrent.messages import HostSpec
from cachelab.cache_app.swarms.torrent.plan import HostKind

from ...emulate.controller import ControllerProcess, in_time
from ...emulate.hosts import Hosts, Running
from ...emulate.job import WorkerContext
from ...emulate.network import OPENFLOW_PORT, PRIVATE, Fabric, start_switch_daemons
from ...emulate.processes import Processes
from ...emulate.supervisor import Supervisor
from ..experiment import SwarmExperiment
from ..recording import SwarmRecording
from .allocator_run import AllocatorRun
from .network import TwoIsps
from .scale import Scale

_HOST = "cachelab.cache_app.swarms.torrent.host"
_APP = "cachelab.controller.swarms.app"
_FILES = PRIVATE / "files"
_TITLES = {
    HostKind.LOCAL: "The local peers' process",
    HostKind.REMOTE: "The remote peers' process",
    HostKind.CACHE: "The cache",
}


class Worker(Supervisor[SwarmRecording]):
    async def _work(self, job: bytes, context: WorkerContext, processes: Processes) -> None:
        self._experiment = experiment = codec.decode_as(job, SwarmExperiment)
        await self._build(context, processes)
        for self._position in range(len(experiment.policies)):
            await self._run_policy(processes)
            self._hand_over_recording()
            if self._is_stopping():
                return

    async def _build(self, context: WorkerContext, processes: Processes) -> None:
        uses_ryu = self._experiment.scenario.emulation.controller == "ryu"
        manager = context.ryu_manager if uses_ryu else None
        self._controller = ControllerProcess(processes, PRIVATE, manager, OPENFLOW_PORT, _APP)
        switch_daemon = start_switch_daemons(processes)
        # In threads, so that a death or a request to stop is still noticed.
        _, fabric = await asyncio.gather(
            self._controller.start(),
            asyncio.to_thread(Fabric, TwoIsps(len(self._experiment.sources))),
        )
        await asyncio.to_thread(fabric.start, switch_daemon)
        self._hosts = Hosts(processes, PRIVATE, fabric.host_of, [_HOST])

    async def _run_policy(self, processes: Processes) -> None:
        experiment = self._experiment
        policy = experiment.policies[self._position]
        self._recording = recording = SwarmRecording()
        async with self._fresh_hosts(has_cache=policy.name != BASELINE) as hosts:
            await in_time(self._controller.call("configure", len(experiment.sources)))
            allocator_run = AllocatorRun(experiment, policy, hosts, self._controller, recording)
            self._share_done = lambda: allocator_run.reached / experiment.duration
            started = time.monotonic()
            is_whole = await allocator_run.run(self._is_stopping)
            recording.wall_seconds = time.monotonic() - started
            self._share_done = None
            # A run during which a process died or a file was wrong is not complete.
            self._check(processes)
            recording.complete = is_whole
        if is_whole:
            self._launcher.call("progress", (self._position, 1))

    @asynccontextmanager
    async def _fresh_hosts(self, has_cache: bool) -> AsyncIterator[dict[HostKind, Channel]]:
        sites = [site for site in HostKind if has_cache or site is not HostKind.CACHE]
        _FILES.mkdir()
        running = await asyncio.gather(*map(self._start_host, sites))
        yield {site: host.channel for site, host in zip(sites, running, strict=True)}
        for host in running:
            self._hosts.stop(host)
        shutil.rmtree(_FILES)

    async def _start_host(self, site: HostKind) -> Running:
        log_name = f"{self._position + 1}-{site.name.lower()}.log"
        host = await self._hosts.start(site, _HOST, _TITLES[site], log_name)
        swarms, file_bytes = len(self._experiment.sources), Scale.of(self._experiment).file_bytes
        await host.channel.call(
            "start", codec.encode(HostSpec(site, swarms, file_bytes, str(_FILES)))
        )
        return host


if __name__ == "__main__":
    Worker().main()
