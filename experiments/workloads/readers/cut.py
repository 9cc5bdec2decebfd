"""Leaves out the requests past a workload's end, before their objects enter the catalogue."""

import math

import numpy as np
from numpy.typing import NDArray

from ..trace import since


class Cut:
    """Keeps all that will be played. If the file is out of order, it may keep more."""

    def __init__(self, duration: float | None, requests: int | None) -> None:
        self._duration, self._room = duration, requests
        self._earliest, self._latest = math.inf, -math.inf

    def keeps(self, times: NDArray[np.float64]) -> NDArray[np.bool_]:
        """For the file's next requests."""
        kept = np.ones(len(times), bool)
        if self._duration:
            self._earliest = min(self._earliest, times.min())
            kept = since(math.floor(self._earliest), times) <= self._duration
        if self._room is not None:
            first = np.flatnonzero(kept)[: self._room]
            self._room -= len(first)
            self._latest = times[first].max(initial=self._latest)
            # With enough in hand, only an earlier request can still be among the first.
            kept &= times < self._latest
            kept[first] = True
        return kept


class ExactCut(Cut):
    """For a second reading, once the last request is known: its time, and how many share that."""

    def __init__(self, last: float, ties: int) -> None:
        self._last, self._ties = last, ties

    def keeps(self, times: NDArray[np.float64]) -> NDArray[np.bool_]:
        kept, tied = times < self._last, np.flatnonzero(times == self._last)[: self._ties]
        kept[tied] = True
        self._ties -= len(tied)
        return kept
