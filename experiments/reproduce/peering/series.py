"""Repeats runs over seeds, and draws their means."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from matplotlib.axes import Axes

from ...metrics.confidence import NOT_NEGATIVE, Estimate, Range
from ..games import plot_estimates
from ..study import Study
from .graphs import Graph

N = TypeVar("N")
K = TypeVar("K")
T = TypeVar("T")


def repeated(
    study: Study,
    run: Callable[..., T],
    graphs: Mapping[N, Sequence[Graph]],
    cases: Mapping[K, tuple[Any, ...]],
) -> dict[N, dict[K, list[T]]]:
    """Calls `run(graph, *case, seed)`. Each name has a graph for each seed, from 1 on."""
    # The cases of one graph come together, since a process keeps the last graph's paths.
    calls = {
        (name, key, seed): (graph, *case, seed)
        for name, series in graphs.items()
        for seed, graph in enumerate(series, 1)
        for key, case in cases.items()
    }
    results: dict[N, dict[K, list[T]]] = {name: {key: [] for key in cases} for name in graphs}
    for (name, key, _), result in zip(calls, study.map(run, calls.values()), strict=True):
        results[name][key].append(result)
    return results


def draw(
    axes: Axes, points: Mapping[float, Estimate], label: str, within: Range = NOT_NEGATIVE
) -> Any:
    """A line with error bars over a logarithmic x axis. Returns its colour."""
    bars = plot_estimates(axes, points, label, within)
    axes.set_xscale("log")
    axes.set_xticks(list(points), [f"{x:g}" for x in points])
    axes.set_xticks([], minor=True)
    return bars.lines[0].get_color()
