"""The three paces: when each request, tick and sample of the timeline may begin."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable, Sequence
from functools import partial
from time import monotonic
from typing import Any

from cachelab.cache_app.rpc.channel import spawn

from ..workloads.schema import Pace

Work = Callable[[], Coroutine[Any, Any, None]]

_MOST_REAL_REQUESTS = 2000
# How many requests may wait behind others, for each that may be in flight.
_LOOK_AHEAD = 4


class Pacer:
    """`fast` keeps `concurrency` requests in flight, and stops the traffic for each mark.
    `lockstep` is the same with one request. `real` follows the clock, and stops for nothing.

    A request overtakes at most `most_overtaken` that are waiting; None sets no such limit.
    """

    def __init__(self, pace: Pace, concurrency: int, most_overtaken: int | None) -> None:
        # The most that a request started after its time, in seconds.
        self.worst_lag = 0.0
        # The same for a tick or a sample, which waits for the work before it.
        self.worst_backlog = 0.0
        self._by_clock = pace == "real"
        limit = {"lockstep": 1, "fast": concurrency, "real": _MOST_REAL_REQUESTS}[pace]
        self._in_flight = asyncio.Semaphore(limit)
        accepted = limit * _LOOK_AHEAD if pace == "fast" else limit
        self._accepted = asyncio.Semaphore(accepted)
        waiting = accepted if most_overtaken is None else most_overtaken + 1
        self._waiting = asyncio.Semaphore(waiting)
        self._last: dict[Hashable, asyncio.Task[None]] = {}
        self._requests: set[asyncio.Task[None]] = set()
        self._marks: dict[str, asyncio.Task[None]] = {}
        self._zero: float | None = None
        self._load = concurrency if pace == "fast" else 0
        # At the fast pace: an event under way, and how many more requests may run into it.
        self._running_event: tuple[asyncio.Task[None], int] | None = None

    def start_clock(self) -> float:
        """Returns the workload's time 0, by the clock that all processes share."""
        self._zero = _now() if self._zero is None else self._zero
        return self._zero

    def now(self) -> float:
        """Workload time, at the real pace."""
        return _now() - self.start_clock()

    async def request(self, time: float, keys: Sequence[Hashable], work: Work) -> None:
        """Starts a request. Unless the clock rules, it waits for those that share a key with it,
        since in workload time they have long been answered."""
        await self.wait_until(time)
        if self._running_event:
            await self._limit_requests_during_event()
        await self._accepted.acquire()
        await self._waiting.acquire()
        if self._zero is not None:
            self.worst_lag = max(self.worst_lag, _now() - self._zero - time)
        keys = () if self._by_clock else keys
        earlier = {self._last[key] for key in keys if key in self._last}
        if not earlier:
            self._waiting.release()
        task = spawn(self._run_request(earlier, work))
        self._last.update(dict.fromkeys(keys, task))
        self._requests.add(task)
        task.add_done_callback(partial(self._end_request, keys))

    async def mark(self, time: float, kind: str, work: Work, alone: bool = False) -> None:
        """Runs a tick or a sample. By the clock it runs beside the traffic, unless `alone`."""
        if self._by_clock and time:
            await self.wait_until(time)
            work = partial(self._note_backlog, time, work)
            if not alone:
                self._marks[kind] = spawn(_after(self._marks.get(kind), work))
                return
        paused_at = _now()
        await self.drain()
        await work()
        if self._zero is not None:
            self._zero += _now() - paused_at

    async def under_load(self, time: float, work: Work) -> None:
        """A mark that meets requests in flight at the fast pace too."""
        if not self._load or not time:
            await self.mark(time, "sample", work)
            return
        await self.drain()
        self._marks["event"] = task = spawn(work())
        self._running_event = task, self._load

    async def _limit_requests_during_event(self) -> None:
        """Later requests wait, or a repair of a second would last for much of the workload."""
        assert self._running_event
        task, room = self._running_event
        self._running_event = (task, room - 1) if room else None
        if not room:
            await asyncio.wait([task])

    async def drain(self) -> None:
        if pending := {*self._requests, *self._marks.values()}:
            await asyncio.wait(pending)

    async def _note_backlog(self, time: float, work: Work) -> None:
        assert self._zero is not None
        self.worst_backlog = max(self.worst_backlog, _now() - self._zero - time)
        await work()

    async def wait_until(self, time: float) -> None:
        if self._by_clock:
            await asyncio.sleep(max(0, time - self.now()))

    async def _run_request(self, earlier: set[asyncio.Task[None]], work: Work) -> None:
        if earlier:
            await asyncio.wait(earlier)
            self._waiting.release()
        async with self._in_flight:
            await work()

    def _end_request(self, keys: Sequence[Hashable], task: asyncio.Task[None]) -> None:
        self._accepted.release()
        self._requests.discard(task)
        for key in keys:
            if self._last.get(key) is task:
                del self._last[key]


async def _after(earlier: asyncio.Task[None] | None, work: Work) -> None:
    if earlier:
        await asyncio.wait([earlier])
    await work()


def _now() -> float:
    return monotonic()
