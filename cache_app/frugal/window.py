"""Demand over a window that is sized by the requests seen, not by the clock."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

from ..catalog import Catalog
from ..demand import Demand, OwnRates
from ..policies.base import ScheduledPolicy, is_built_in, is_frugal

# The window holds this many requests for each object that fits the cache, and never fewer.
_REQUESTS_PER_OBJECT, _LEAST_WINDOW = 100, 1000
# Requests come in and leave in blocks: an eighth of the window, and never fewer than this.
_BLOCKS, _LEAST_BLOCK = 8, 30
_BLOCKS_TESTED = 4
_LEAST_NEWS = 10
# A shift must be this many standard deviations, and this much for each request.
_SIGNIFICANT, _SIZEABLE = 6, 0.04
# From this many requests on, an object's surprise follows the chi-square distribution.
_MANY = 40
# Where hardly any object is asked for twice, one coincidence must not pass for a shift.
_LEAST_VARIANCE = 20.0


def demand_for(policy: ScheduledPolicy, catalog: Catalog, capacity: int, nodes: int) -> Demand:
    if is_frugal(policy) and not policy.window:
        return RequestWindow(policy.tick, catalog, capacity)
    return Demand(policy.tick, policy.window, None if is_built_in(policy) else OwnRates(nodes))


class RequestWindow(Demand):
    """`rates` change only at `refresh`, so that a policy can settle on them.

    They are stale once the requests since the last shift have doubled, or when the latest
    requests no longer look like them. Such a shift also drops all that came before those.
    """

    def __init__(self, tick: float, catalog: Catalog, capacity: int) -> None:
        super().__init__(tick, tick)
        self.is_stale = False
        self._most = max(_LEAST_WINDOW, _REQUESTS_PER_OBJECT * capacity / catalog.mean_size)
        self._block: Counter[int] = Counter()
        self._block_ticks = self._block_size = self._size = 0
        # The whole blocks behind `rates`. The open one must not be compared with a part of itself.
        self._basis: Counter[int] = Counter()
        self._new_blocks = 0
        # Since the last shift: now, and at the last refresh.
        self._requests = self._requests_at_refresh = self._age = 0

    def refresh(self) -> None:
        self._basis, counts = self._total.copy(), self._total + self._block
        self.seconds = (self._ticks_held + self._block_ticks) * self._tick
        self.stay = self._age * self._tick
        self.rates = {obj: counts[obj] / self.seconds for obj in sorted(counts)}
        self._requests_at_refresh, self._new_blocks = self._requests, 0
        self.is_stale = self.has_shifted = False

    def _close(self, ticks: int) -> None:
        count = sum(self.current.values())
        self._block.update(self.current)
        self.current = Counter()
        self._block_ticks += ticks
        self._age += ticks
        self._block_size += count
        self._requests += count
        if self._block_size >= max(_LEAST_BLOCK, self._size / _BLOCKS):
            self._take_block()
        news = self._requests - self._requests_at_refresh
        self.is_stale = self.has_shifted or news >= max(_LEAST_NEWS, self._requests_at_refresh)

    def _take_block(self) -> None:
        self._past.append((self._block, self._block_ticks))
        self._total.update(self._block)
        self._ticks_held += self._block_ticks
        self._size += self._block_size
        self._block, self._block_ticks, self._block_size = Counter(), 0, 0
        self._new_blocks += 1
        while self._size - sum(self._past[0][0].values()) >= self._most:
            self._drop_oldest()
        self._look_for_shift()

    def _look_for_shift(self) -> None:
        """A sudden shift shows in the last block. With few requests it takes several."""
        recent: Counter[int] = Counter()
        for count in range(1, min(self._new_blocks, len(self._past), _BLOCKS_TESTED) + 1):
            recent.update(self._past[-count][0])
            if differ(recent, self._basis):
                while len(self._past) > count:
                    self._drop_oldest()
                self.has_shifted, self._basis, self._new_blocks = True, recent, 0
                self._requests, self._age = self._size, self._ticks_held
                return

    def _drop_oldest(self) -> None:
        counts, ticks = self._past.popleft()
        self._total -= counts
        self._ticks_held -= ticks
        self._size -= sum(counts.values())


def differ(one: Mapping[int, int], other: Mapping[int, int]) -> bool:
    """The likelihood-ratio test (G-test) that two samples of requests have one popularity.

    Each object adds how surprising the split of its requests between the samples is. Most objects
    have few requests, so the exact mean and variance of that stand in for the chi-square's.
    """
    size, other_size = sum(one.values()), sum(other.values())
    if not size or not other_size:
        return False
    share = size / (size + other_size)
    splits = Counter((one.get(obj, 0), other.get(obj, 0)) for obj in {*one, *other})
    excess, variance = 0.0, _LEAST_VARIANCE
    for (ours, theirs), objects in sorted(splits.items()):
        # A single request says nothing about where an object's requests fall.
        if ours + theirs > 1:
            mean, spread = _by_chance(ours + theirs, share)
            excess += objects * (_surprise(ours, theirs, share) - mean)
            variance += objects * spread
    return excess > max(_SIGNIFICANT * math.sqrt(variance), _SIZEABLE * (size + other_size))


def _surprise(ours: int, theirs: int, share: float) -> float:
    parts = (ours, share), (theirs, 1 - share)
    return 2 * sum(n * math.log(n / ((ours + theirs) * expected)) for n, expected in parts if n)


@lru_cache(maxsize=_MANY)
def _by_chance(count: int, share: float) -> tuple[float, float]:
    """The mean and variance of the surprise, if each request is ours with this probability."""
    if count > _MANY:
        return 1, 2
    mean = square = 0.0
    for ours in range(count + 1):
        chance = math.comb(count, ours) * share**ours * (1 - share) ** (count - ours)
        surprise = _surprise(ours, count - ours, share)
        mean, square = mean + chance * surprise, square + chance * surprise**2
    return mean, max(0, square - mean**2)
