"""Request rates, as a policy is allowed to know them."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Mapping


class Demand:
    """One node's requests per second for each object: counted over a window, or told."""

    def __init__(self, tick: float, window: float) -> None:
        self.rates: Mapping[int, float] = {}
        self.current: Counter[int] = Counter()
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
            self.rates = true_rates
        elif tick_number:
            self._close(ticks)

    def _close(self, ticks: int) -> None:
        self._past.append((self.current, ticks))
        self._ticks_held += ticks
        self._total.update(self.current)
        self.current = Counter()
        while self._ticks_held - self._past[0][1] >= self._ticks_kept:
            counts, length = self._past.popleft()
            self._total -= counts
            self._ticks_held -= length
        seconds = self._ticks_held * self._tick
        # Sorted, so that a policy never depends on the order in which requests arrived.
        self.rates = {obj: self._total[obj] / seconds for obj in sorted(self._total)}
