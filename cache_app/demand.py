"""Request rates, as a policy is allowed to know them."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Mapping
from types import MappingProxyType

# By all nodes together: about 1 GB.
MOST_COPIED_RATES = 25_000_000


class OwnRates:
    """Nodes, runs and accounts share the true rates, and a user's policy might change them.
    So at each tick it is shown a whole copy, or a read-only view if the copies would be too large.
    Rates that have not changed stay the same object: policies notice new demand by its identity."""

    def __init__(self, node_count: int) -> None:
        self._most_copied = MOST_COPIED_RATES // node_count
        self._true: Mapping[int, float] = {}
        self._shown: Mapping[int, float] = {}

    def of(self, true_rates: Mapping[int, float]) -> Mapping[int, float]:
        if len(true_rates) > self._most_copied:
            if true_rates is not self._true:
                self._shown = MappingProxyType(true_rates)
        elif self._shown != true_rates:
            self._shown = dict(true_rates)
        self._true = true_rates
        return self._shown


class Demand:
    """One node's requests per second for each object: counted over a window, or told."""

    def __init__(self, tick: float, window: float, own: OwnRates | None = None) -> None:
        self.rates: Mapping[int, float] = {}
        self._own = own
        self.current: Counter[int] = Counter()
        # The time over which `rates` were counted, and for which they are likely to hold.
        self.seconds = self.stay = window
        # Whether newer rates are worth a plan, and whether the popularity itself has changed.
        self.is_stale, self.has_shifted = True, False
        self._tick = tick
        self._ticks_kept = max(1, round(window / tick))
        # Counts, each with the ticks over which it was taken.
        self._past: deque[tuple[Counter[int], int]] = deque()
        self._ticks_held = 0
        self._total: Counter[int] = Counter()

    def update(
        self, tick_number: int, true_rates: Mapping[int, float] | None, ticks: int = 1
    ) -> None:
        """Takes the true rates if given, else moves the window on. No traffic precedes tick 0."""
        if true_rates is not None:
            self.rates = self._own.of(true_rates) if self._own else true_rates
        elif tick_number:
            self._close(ticks)

    def refresh(self) -> None:
        """Called before a plan. A window of seconds has moved on by itself."""

    def saved_fetches(self, rate: float) -> float:
        """What a copy that serves this measured rate is expected to save while it stays.

        Objects are chosen for their high counts, part of which is luck. So this takes two standard
        deviations off the count.
        """
        count = rate * self.seconds
        return max(0, count - 2 * math.sqrt(count)) * self.stay / self.seconds if rate > 0 else 0

    def _close(self, ticks: int) -> None:
        self._past.append((self.current, ticks))
        self._ticks_held += ticks
        self._total.update(self.current)
        self.current = Counter()
        while self._ticks_held - self._past[0][1] >= self._ticks_kept:
            counts, length = self._past.popleft()
            self._total -= counts
            self._ticks_held -= length
        seconds = self.seconds = self.stay = self._ticks_held * self._tick
        # Sorted, so that a policy never depends on the order in which requests arrived.
        self.rates = {obj: self._total[obj] / seconds for obj in sorted(self._total)}
