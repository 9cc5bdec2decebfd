"""Repeats runs over seeds, and draws their means."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeVar

from matplotlib.axes import Axes

from ...metrics.confidence import Estimate
from ..study import Study

K = TypeVar("K")
T = TypeVar("T")


def repeated(
    study: Study, run: Callable[..., T], calls: Mapping[K, tuple[Any, ...]], seeds: int
) -> dict[K, list[T]]:
    """The results of each call, with a seed as its last argument."""
    seeded = [(*call, seed) for call in calls.values() for seed in range(1, seeds + 1)]
    results = iter(study.map(run, seeded))
    return {key: [next(results) for _ in range(seeds)] for key in calls}


def draw(axes: Axes, points: Mapping[float, Estimate], label: str) -> Any:
    """A line with error bars over a logarithmic x axis. Returns its colour."""
    means, margins = zip(*points.values(), strict=True)
    bars = axes.errorbar(list(points), means, margins, label=label, marker="o", ms=4, capsize=3)
    axes.set_xscale("log")
    axes.set_xticks(list(points), [f"{x:g}" for x in points])
    axes.set_xticks([], minor=True)
    return bars.lines[0].get_color()


def falls(values: Sequence[float]) -> bool:
    return all(later < earlier for earlier, later in pairwise(values))
