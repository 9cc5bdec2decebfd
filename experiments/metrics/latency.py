"""Percentiles of latency: measured by the users in emulation, and modelled from links' delays."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import accumulate

from ..model.recording import Interval

PERCENTILES = (50, 90, 99)
# Bins 1% wide keep a run of any length in a thousand counts.
_BIN_RATIO = 1.01
_SHORTEST_MS = 1e-3


def bin_of(seconds: float) -> int:
    return round(math.log(max(seconds * 1000, _SHORTEST_MS), _BIN_RATIO))


def measured(intervals: Iterable[Interval]) -> dict[str, float] | None:
    requests: Counter[int] = Counter()
    for interval in intervals:
        requests.update(interval.latency)
    return describe({_BIN_RATIO**number: count for number, count in requests.items()})


def describe(weights: Mapping[float, float]) -> dict[str, float] | None:
    """The mean and percentiles of values that occur with these weights; None if none occurs."""
    values = sorted(weights)
    below = list(accumulate(weights[value] for value in values))
    if not below or not below[-1]:
        return None
    figures = {"mean": sum(value * weights[value] for value in values) / below[-1]}
    for percent in PERCENTILES:
        reached = (v for v, w in zip(values, below, strict=True) if w * 100 >= below[-1] * percent)
        figures[f"p{percent}"] = next(reached)
    return {name: round(value, 4) for name, value in figures.items()}
