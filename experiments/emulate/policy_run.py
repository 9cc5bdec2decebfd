"""Runs one policy's timeline on the testbed, and records what happens."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from time import perf_counter

from cachelab.cache_app.policies.base import names_caches, stores_replies
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.controller.accounting.counters import Wire
from cachelab.topos.support.errors import RunError

from ..metrics import latency
from ..model.outage import Outage
from ..model.recording import Interval, Logged, Recording
from ..model.timeline import Event, IntervalEnd, Mark, Tick, timeline
from ..scenario.limits import MOST_LOGGED
from ..workloads.batch import Batch
from .capture.tap import Tap
from .clients import Clients
from .datapath import settle_counters
from .deployment import Deployment
from .paces import Pacer
from .shaping import Shaping
from .users import Users, WrongBytes
from .visits import count_visits

log = logging.getLogger(__name__)

_MOST_FAILURES_LOGGED = 100
# Linux holds an acknowledgement back for about 0.04 s.
_DELAYED_ACK_SECONDS = 0.1
# One request may wait its turn for so many objects that the smallest cache holds.
_OBJECTS_PER_WAITING = 8


class PolicyRun:
    def __init__(
        self,
        deployment: Deployment,
        spec: PolicySpec,
        recording: Recording,
        observe: Callable[[Interval], None],
        tap: Tap | None = None,
    ) -> None:
        self._tap = tap
        self._observe = observe
        self._deployment = deployment
        self._experiment = experiment = deployment.experiment
        self._policy = policy = deployment.policy
        self._controller = deployment.controller
        self._recording = recording
        scenario = experiment.scenario
        self._warmup = scenario.workload.warmup
        self._users = Users(experiment, policy)
        paths, network = experiment.setting.paths, experiment.setting.network
        relays = bool(experiment.setting.catalog.producers) or any(
            paths.upstream(node) != network.origin for node in network.nodes
        )
        self._routing = routing = deployment.routing
        members = [member.create() for member in spec.members()]
        self._passes_time = spec.needs_time()
        self._clients = Clients(experiment.clients, deployment.programs)
        self._has_clients, self._have_clients_started = bool(experiment.clients), False
        # With clients, the log is the trace of the run.
        self._logs_requests = scenario.metrics.request_log or self._has_clients
        self._log_room = MOST_LOGGED // len(experiment.policies)
        self._stores_replies = any(map(stores_replies, members))
        self._shares_caches = (
            routing.uses_directory
            or routing.assigns_objects
            or (routing.follows_path and relays)
            or any(map(names_caches, members))
        )
        self._pacer = Pacer(
            scenario.workload.pace, scenario.emulation.concurrency, self._most_overtaken()
        )
        self._failures = 0
        self._interval = Interval.starting(0, len(network.nodes), routing.assigns_objects)
        recording.intervals.append(self._interval)

    @property
    def reached(self) -> float:
        """Workload time."""
        return self._interval.end

    async def run(self, should_stop: Callable[[], bool]) -> None:
        if self._tap and not self._warmup:
            # The capture and the counters need a common start.
            await self._end_warmup()
        is_whole = await self._follow_timeline(should_stop)
        self._recording.clients = await self._clients.stop()
        await self._pacer.drain()
        if self._have_clients_started:
            self._interval.end = max(self._pacer.now(), self._interval.end)
            await self._deployment.settle()
        self._users.close()
        # The totals need a controller, and the next policy needs every link.
        if self._experiment.outages:
            await self._deployment.set_outage(Outage(daemons=self._deployment.outage.daemons))
        if self._interval.end > self._interval.start:
            await self._sample(self._interval, is_last=self._has_clients)
        else:
            self._recording.intervals.pop()
        if self.reached > self._warmup:
            self._recording.wire = await self._read_totals()
        if is_whole:
            self._recording.reports = await self._deployment.reports()
        if planning := self._deployment.planning:
            self._recording.planning = planning.frugal_record()
        self._recording.worst_lag = self._pacer.worst_lag
        # Slow links and failures make work wait too, and that is no fault of this machine's.
        if not (self._experiment.outages or Shaping(self._experiment).link_options()):
            self._recording.worst_lag = max(self._pacer.worst_lag, self._pacer.worst_backlog)
        if self._failures and (fault := await self._deployment.policy_fault()):
            raise RunError(f"The policy failed in a daemon: {fault}")
        self._recording.complete = is_whole

    async def _follow_timeline(self, should_stop: Callable[[], bool]) -> bool:
        for step in timeline(self._experiment, self._policy):
            if should_stop():
                return False
            if self._has_clients and await self._clients_end_before(step):
                break
            if isinstance(step, IntervalEnd):
                await self._end_interval(step.time)
            elif isinstance(step, Tick):
                await self._pacer.mark(step.time, "tick", partial(self._deployment.tick, step))
            elif isinstance(step, Event):
                await self._apply_event(step)
            elif not await self._send_batch(step, should_stop):
                return False
        return True

    async def _clients_end_before(self, step: Batch | Mark) -> bool:
        """They start once all that is due at time 0 is done. The run ends when they and the
        workload have."""
        experiment = self._experiment
        if not (isinstance(step, Batch) or step.time):
            return False
        if not self._have_clients_started:
            await self._deployment.set_clock(self._pacer.start_clock())
            self._clients.start()
            self._have_clients_started = True
        workload_end = experiment.workload.duration if experiment.has_workload else 0
        if isinstance(step, Batch) or step.time < workload_end:
            return False
        await self._pacer.wait_until(workload_end)
        is_last = step.time >= experiment.duration
        return await self._clients.end_within(None if is_last else step.time - self._pacer.now())

    async def _apply_event(self, event: Event) -> None:
        set_outage = partial(self._deployment.set_outage, event.outage)
        before, self._interval.outage = self._interval.outage, event.outage
        if self._experiment.scenario.workload.pace == "lockstep":
            # If the failure lost a reply's acknowledgement, the reply would cross the links again.
            await asyncio.sleep(_DELAYED_ACK_SECONDS)
        if before.links <= event.outage.links:
            await self._pacer.under_load(event.time, set_outage)
        else:
            # A node that was cut off must have its link back before its next request.
            await self._pacer.mark(event.time, "sample", set_outage)

    async def _send_batch(self, batch: Batch, should_stop: Callable[[], bool]) -> bool:
        for time, node, obj in batch.timed_requests():
            if should_stop():
                return False
            request = partial(self._request, self._interval, time, node, obj)
            await self._pacer.request(time, self._order_keys(node, obj), request)
            self._interval.end = time
        return True

    def _most_overtaken(self) -> int | None:
        """Overtaking bunches up the requests for popular objects, and so adds hits at a cache
        that stores what other nodes ask for. A holder that only answers is hardly affected."""
        if not self._shares_caches:
            return None
        if self._routing.relays or not self._routing.uses_directory:
            return 0
        setting = self._experiment.setting
        smallest = min(filter(None, setting.capacities), default=0)
        return max(0, int(smallest / setting.catalog.mean_size) // _OBJECTS_PER_WAITING - 1)

    def _order_keys(self, node: int, obj: int) -> list[tuple[str, int]]:
        """Requests that could change each other's outcome keep their order at any pace."""
        if not self._stores_replies:
            return []
        node = self._experiment.setting.serving_cache(self._routing, node, obj)
        keys = [("node", node), ("object", obj)] if self._shares_caches else [("node", node)]
        if (cache := self._routing.responsible_cache(obj)) is not None and cache != node:
            keys.append(("node", cache))
        return keys

    async def _request(self, interval: Interval, time: float, node: int, obj: int) -> None:
        setting, before = self._experiment.setting, self._deployment.links_down
        producer, started = setting.catalog.producer(obj), perf_counter()
        try:
            served = await self._users.fetch(node, obj, time if self._passes_time else None)
        except OSError as error:
            is_cut_off = not isinstance(error, WrongBytes) and any(
                setting.paths.around(down).is_cut(setting.network.origin, node, producer)
                for down in (before, self._deployment.links_down)
            )
            interval.add_failure(node, is_cut_off)
            if self._logs_requests:
                interval.log.append(Logged(time, node, obj, {}))
            self._failures += not is_cut_off
            if not is_cut_off and self._failures <= _MOST_FAILURES_LOGGED:
                name = setting.network.names[node]
                log.warning("a request at %r for object %d failed: %s", name, obj, error)
        else:
            seconds = perf_counter() - started
            took = latency.bin_of(seconds)
            interval.latency[took] = interval.latency.get(took, 0) + 1
            interval.add_delivery(node, served, producer)
            if self._logs_requests:
                interval.log.append(Logged(time, node, obj, served, seconds * 1000))

    async def _end_interval(self, time: float) -> None:
        ended = self._interval

        async def close() -> None:
            await self._sample(ended, time)
            if time == self._warmup:
                await self._end_warmup()

        # Where the totals begin and end, both accounts must see the same requests.
        bounds_totals = time in (self._warmup, self._experiment.workload.duration)
        # Nothing can hold clients back, so their clock must not stop.
        await self._pacer.mark(time, "sample", close, alone=bounds_totals and not self._has_clients)
        ended.end = time
        self._interval = ended.following()
        self._recording.intervals.append(self._interval)

    async def _end_warmup(self) -> None:
        await settle_counters(self._experiment)
        restart = partial(self._controller.call, "end_warmup")
        if self._tap and self._recording.capture:
            _, self._recording.capture.start = await self._tap.timed(restart)
        else:
            await restart()

    async def _read_totals(self) -> Wire | None:
        await settle_counters(self._experiment)
        read = partial(self._deployment.wire_total, self.reached - self._warmup)
        if self._tap and self._recording.capture:
            totals, self._recording.capture.end = await self._tap.timed(read)
        else:
            totals = await read()
        return totals

    async def _sample(
        self, interval: Interval, end: float | None = None, is_last: bool = False
    ) -> None:
        interval.end = end or interval.end
        interval.wire = await self._deployment.wire(interval.end - interval.start)
        if interval.wire:
            interval.wire.links = []
        with_held = is_last or self._experiment.keeps_holdings(interval.end)
        interval.usage = await self._deployment.usage(with_held)
        if self._has_clients:
            visits = await self._deployment.take_visits()
            count_visits(interval, visits, self._experiment, self._log_room)
            self._log_room -= len(interval.log)
        self._observe(interval)
