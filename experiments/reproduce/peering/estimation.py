"""Section 5.2: what the caches hold when popularity is estimated, figures 9 and 10."""

from collections.abc import Mapping, Sequence

from ...metrics.confidence import Estimate
from ..games import Kind
from ..study import Study
from .runs import (
    DEGREE,
    ESTIMATING_NODES,
    ESTIMATING_SLOT,
    SHOWN_RANKS,
    with_one_busy_node,
    with_own_favourites,
)
from .series import draw, falls, repeated

_LOW_DEGREE = 4.0
_GRAPHS: tuple[tuple[Kind, float], ...] = (("ER", DEGREE), ("BA", DEGREE), ("BA", _LOW_DEGREE))
_WINDOWS = tuple(ESTIMATING_SLOT * slots for slots in (1, 2, 4, 8))
_FACTORS = (1.0, 2.0, 4.0, 8.0)

# By graph, then by the figure's x value: each run's permanence of the first ranks.
Samples = Mapping[str, Mapping[float, Sequence[Sequence[float]]]]


def _name(kind: Kind, degree: float) -> str:
    return f"{kind}, degree {degree:g}"


def _of_rank(runs: Sequence[Sequence[float]], rank: int) -> Estimate:
    return Estimate.of([run[rank] for run in runs])


def _show(study: Study, name: str, caption: str, x_label: str, samples: Samples) -> None:
    with study.figure(name, caption) as figure:
        panels = figure.subplots(1, len(samples), sharey=True)
        for axes, (graph, by_x) in zip(panels, samples.items(), strict=True):
            for rank in range(SHOWN_RANKS):
                points = {x: _of_rank(runs, rank) for x, runs in by_x.items()}
                draw(axes, points, f"Rank {rank + 1}")
            axes.set(title=graph, xlabel=x_label, ylim=(-0.02, 1.02))
        panels[0].set_ylabel("Share of slots in the cache")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _first_to_last(curves: Mapping[str, Sequence[Estimate]], spec: str) -> str:
    return "; ".join(f"{name}: {c[0]:{spec}} to {c[-1]:{spec}}" for name, c in curves.items())


def own_favourites(study: Study) -> None:
    slots, seeds = (150, 2) if study.quick else (300, 3)
    study.say("Estimated popularity")
    calls = {(graph, window): (*graph, window, slots) for graph in _GRAPHS for window in _WINDOWS}
    runs = repeated(study, with_own_favourites, calls, seeds)
    samples = {_name(*graph): {w: runs[graph, w] for w in _WINDOWS} for graph in _GRAPHS}
    caption = (
        f"Figure 9: CoW with free peering on {ESTIMATING_NODES} nodes, each with its own favourite "
        f"and a cache of one object. {seeds} graphs for each point, and {slots} slots of "
        f"{ESTIMATING_SLOT:g} s on each."
    )
    _show(study, "own_favourites", caption, "Estimation window (s)", samples)
    first, second = (
        {name: [_of_rank(by_x[w], rank) for w in _WINDOWS] for name, by_x in samples.items()}
        for rank in (0, 1)
    )
    span = f"as the window grows from {_WINDOWS[0]:g} s to {_WINDOWS[-1]:g} s"
    study.claim(
        f"A node's favourite comes to be cached over 95% of the time, {span}",
        paper="tends to 1",
        measured=_first_to_last(first, ".3f"),
        holds=all(curve[-1].mean > max(0.95, curve[0].mean) for curve in first.values()),
    )
    study.claim(
        "Its second choice is cached less with each longer window",
        paper="falls exponentially",
        measured=_first_to_last(second, ".3f"),
        holds=all(falls([point.mean for point in curve]) for curve in second.values()),
    )


def one_busy_node(study: Study) -> None:
    slots, seeds = (150, 2) if study.quick else (300, 5)
    degrees = (_LOW_DEGREE, DEGREE)
    calls = {(degree, f): (degree, f, slots) for degree in degrees for f in _FACTORS}
    runs = repeated(study, with_one_busy_node, calls, seeds)
    samples = {_name("BA", degree): {f: runs[degree, f] for f in _FACTORS} for degree in degrees}
    caption = (
        "Figure 10: all nodes rank the objects alike, and one of median degree has more requests. "
        f"The window is one slot. {seeds} graphs for each point, and {slots} slots on each."
    )
    _show(study, "one_busy_node", caption, "Its rate / the others' rate", samples)
    top = {
        name: [Estimate.of([sum(run) for run in by_x[factor]]) for factor in _FACTORS]
        for name, by_x in samples.items()
    }
    study.claim(
        f"At {_FACTORS[-1]:g} times the rate, a node caches a top-three object more often",
        paper="rises with the rate",
        measured=_first_to_last(top, ".2f"),
        holds=all(curve[-1].mean > curve[0].mean for curve in top.values()),
    )
    sparse, dense = ([point.mean for point in curve] for curve in top.values())
    study.claim(
        "With more peers it does so less often, at every rate",
        paper="always lower",
        measured=", ".join(f"{d:.2f} against {s:.2f}" for d, s in zip(dense, sparse, strict=True)),
        holds=all(d < s for d, s in zip(dense, sparse, strict=True)),
    )
