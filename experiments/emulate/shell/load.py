"""A shell's requests, single or from the scenario's workload, and their account."""

import asyncio
import contextlib
import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from cachelab.cache_app.rpc.channel import spawn
from cachelab.cache_app.trails import Trail, carriers
from cachelab.topos.support.errors import InputError

from ...model.recording import Interval
from ..datapath import settle_counters
from ..deployment import Deployment
from ..users import Users
from ..visits import count_visits

_TIMEOUT_SECONDS = 5
_SLOWEST_BYTES_PER_SECOND = 5e6
_MOST_IN_FLIGHT = 500


class BackgroundLoad:
    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        self._experiment = experiment = deployment.experiment
        # With the links that are down priced out.
        self.setting = experiment.setting
        self._catalog = experiment.setting.catalog
        self._users = Users(experiment, deployment.policy, is_open=True)
        self._nodes = len(experiment.setting.capacities)
        self._second = Interval.starting(0, self._nodes)
        self._running: asyncio.Task[None] | None = None
        self._rewind()
        # Its length is the workload time replayed.
        self.total = Interval.starting(0, self._nodes)

    async def reset(self) -> None:
        await self.count_visits()
        self.total = Interval.starting(0, self._nodes)
        await settle_counters(self._experiment)
        await self._deployment.controller.call("end_warmup")

    async def count_visits(self) -> None:
        visits = await self._deployment.take_visits()
        count_visits(self.total, visits, self._experiment)
        for _, node, visit in visits:
            if visit.served:
                self._show(node, visit.served, visit.object)
            else:
                self._second.add_failure(node)

    async def fetch(self, node: int, obj: int) -> dict[Trail, int]:
        """Raises OSError unless the object arrives intact."""
        timeout = _TIMEOUT_SECONDS + self._catalog.sizes[obj] / _SLOWEST_BYTES_PER_SECOND
        try:
            served = await asyncio.wait_for(self._users.fetch(node, obj), timeout)
        except (OSError, asyncio.TimeoutError) as error:
            for interval in (self.total, self._second):
                interval.add_failure(node)
            raise OSError(str(error) or f"no answer in {timeout:.0f} s") from None
        self.total.add_delivery(node, served, self._catalog.producer(obj))
        self._show(node, served, obj)
        return served

    def _show(self, node: int, served: Mapping[Trail, int], obj: int | None) -> None:
        """The live view knows only the intact network, so it is told every hop."""
        producer = self._catalog.producer(obj or 0)
        by_hop: Counter[Trail] = Counter()
        for trail, size in served.items():
            links = self.setting.paths.along(carriers(trail), producer)
            hops = (*(link.target for link in reversed(links)), trail[-1])
            by_hop[hops] += size
        self._second.add_delivery(node, by_hop, producer)

    async def run(self, seconds: float | None) -> None:
        """Runs so many seconds in lockstep; or, for None, starts the rest by the clock."""
        if self._running and not self._running.done():
            raise InputError("the workload is running. End it with `workload stop`.")
        if self._reached >= self._experiment.workload.duration:
            self._rewind()
        if seconds is None:
            self._running = spawn(self._run_by_the_clock())
            return
        for node, obj, _ in self._requests_until(self._reached + seconds):
            await self._try(node, obj)

    async def stop(self) -> None:
        if self._running:
            self._running.cancel()
            await asyncio.wait([self._running])

    async def report_each_second(self, observe: Callable[[Interval], None]) -> None:
        for now in itertools.count(1):
            await asyncio.sleep(1)
            await self.count_visits()
            ended, self._second = self._second, Interval.starting(now, self._nodes)
            ended.end, ended.usage = now, await self._deployment.usage(with_held=True)
            observe(ended)

    def _rewind(self) -> None:
        self._reached = 0.0
        self._requests = (
            request
            for batch in self._experiment.workload.batches()
            for request in batch.timed_requests()
        )
        self._next = next(self._requests, None)

    def _requests_until(self, end: float) -> Iterator[tuple[int, int, float]]:
        """A request counts as replayed once the caller comes back for the next."""
        end = min(end, self._experiment.workload.duration)
        while self._next and self._next[0] <= end:
            when, node, obj = self._next
            yield node, obj, when
            self._next = next(self._requests, None)
            self._advance(when)
        self._advance(end)

    def _advance(self, when: float) -> None:
        self.total.end += when - self._reached
        self._reached = when

    async def _run_by_the_clock(self) -> None:
        zero = time.monotonic() - self._reached
        in_flight: set[asyncio.Task[None]] = set()
        try:
            for node, obj, when in self._requests_until(self._experiment.workload.duration):
                await asyncio.sleep(max(0, zero + when - time.monotonic()))
                if len(in_flight) >= _MOST_IN_FLIGHT:
                    await asyncio.wait(in_flight, return_when=asyncio.FIRST_COMPLETED)
                in_flight.add(task := spawn(self._try(node, obj)))
                task.add_done_callback(in_flight.discard)
        finally:
            if in_flight:
                await asyncio.wait(in_flight)

    async def _try(self, node: int, obj: int) -> None:
        # `fetch` has counted the failure.
        with contextlib.suppress(OSError):
            await self.fetch(node, obj)
