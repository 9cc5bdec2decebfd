"""Request rates, as a policy is allowed to know them."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Mapping


class Demand:
    """One node's requests per second for each object: counted over a window, or told."""

    def __init__(self, tick: float, window: float, copies_true_rates: bool = False) -> None:
        self.rates: Mapping[int, float] = {}
        self._copies_true_rates = copies_true_rates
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
        if true_rates is None:
            if tick_number:
                self._close(ticks)
        elif not self._copies_true_rates:
            self.rates = true_rates
        # Policies notice new demand by its identity.
        elif self.rates != true_rates:
            self.rates = dict(true_rates)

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
