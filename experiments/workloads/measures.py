"""Figures that describe a trace: how steep its popularity is, and what an LRU cache would miss."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .trace import Trace

# Of all objects together, in percent.
CACHE_SIZES = ("0.1", "0.2", "0.5", "1", "2", "5", "10", "20", "50", "100")
# An object with fewer requests owes its rank mostly to chance, which would bend the fit.
LEAST_REQUESTS_FITTED = 10
_FEWEST_RANKS, _STEEPEST = 5, 20.0


class Fit(NamedTuple):
    alpha: float
    # So many of the most popular objects are fitted.
    objects: int


class Point(NamedTuple):
    percent: float
    # Bytes; objects, for a trace without sizes.
    capacity: int
    miss_ratio: float
    byte_miss_ratio: float


def request_counts(trace: Trace) -> NDArray[np.int64]:
    """By object."""
    counts = np.zeros(trace.object_count, np.int64)
    for batch in trace.batches():
        np.add.at(counts, batch.objects, 1)
    return counts


def fit_zipf(counts: NDArray[np.int64]) -> Fit | None:
    """The exponent of greatest likelihood; None if too few objects are asked for often enough."""
    ranked = np.sort(counts[counts >= LEAST_REQUESTS_FITTED])[::-1]
    if len(ranked) < _FEWEST_RANKS:
        return None
    logs = np.log(np.arange(1, len(ranked) + 1))
    # There the law's mean log rank equals the requests'. It falls as the exponent rises.
    observed, low, high = np.average(logs, weights=ranked), 0.0, _STEEPEST
    while high - low > 1e-6:
        middle = (low + high) / 2
        if np.average(logs, weights=np.exp(-middle * logs)) > observed:
            low = middle
        else:
            high = middle
    return Fit(low, len(ranked))


def lru_curve(trace: Trace, sizes: Sequence[int]) -> list[Point]:
    """One cache that starts empty and gets every request, at each of `CACHE_SIZES`."""
    total = sum(sizes)
    asked = sum(n * size for n, size in zip(request_counts(trace).tolist(), sizes, strict=True))
    points = []
    for percent in CACHE_SIZES:
        capacity = math.floor(Fraction(percent) * total / 100)
        if capacity >= min(sizes):
            # A cache with room for everything misses each object once.
            misses, missed = (
                (len(sizes), total) if capacity == total else _misses(trace, sizes, capacity)
            )
            points.append(
                Point(float(percent), capacity, misses / trace.request_count, missed / asked)
            )
    return points


def _misses(trace: Trace, sizes: Sequence[int], capacity: int) -> tuple[int, int]:
    """The requests missed, and their bytes."""
    held: OrderedDict[int, int] = OrderedDict()
    room, misses, missed = capacity, 0, 0
    for batch in trace.batches():
        for obj in batch.objects.tolist():
            if obj in held:
                held.move_to_end(obj)
                continue
            size = sizes[obj]
            misses += 1
            missed += size
            if size <= capacity:
                held[obj] = size
                room -= size
                while room < 0:
                    room += held.popitem(last=False)[1]
    return misses, missed
