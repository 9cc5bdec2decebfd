"""Section 5.2: what the caches hold when popularity is estimated, figures 9 and 10."""

from collections.abc import Mapping, Sequence

from ...metrics.confidence import SHARE, Estimate
from ..games import Kind, rises
from ..study import Study
from ..verdicts import above, all_of, larger
from .graphs import Graph
from .runs import DEGREE, ESTIMATING_SLOT, SHOWN_RANKS, with_one_busy_node, with_own_favourites
from .series import draw, repeated

_LOW_DEGREE = 4.0
_GRAPHS: tuple[tuple[Kind, float], ...] = (("ER", DEGREE), ("BA", DEGREE), ("BA", _LOW_DEGREE))
_WINDOWS = tuple(ESTIMATING_SLOT * slots for slots in (1, 2, 4, 8))
_FACTORS = (1.0, 2.0, 4.0, 8.0)
# What we take for a share that tends to 1.
_NEARLY_ALWAYS = 0.99

# By graph, then by the figure's x value: each run's permanence of the first ranks.
Samples = Mapping[str, Mapping[float, Sequence[Sequence[float]]]]


def _graphs(shapes: Sequence[tuple[Kind, float]], nodes: int, seeds: int) -> dict[str, list[Graph]]:
    return {
        f"{kind}, degree {degree:g}": [
            Graph.random(kind, nodes, degree, seed + 1) for seed in range(seeds)
        ]
        for kind, degree in shapes
    }


def _of_rank(runs: Sequence[Sequence[float]], rank: int) -> Estimate:
    return Estimate.of([run[rank] for run in runs])


def _show(study: Study, name: str, caption: str, x_label: str, samples: Samples) -> None:
    with study.figure(name, caption) as figure:
        panels = figure.subplots(1, len(samples), sharey=True)
        for axes, (graph, by_x) in zip(panels, samples.items(), strict=True):
            for rank in range(SHOWN_RANKS):
                points = {x: _of_rank(runs, rank) for x, runs in by_x.items()}
                draw(axes, points, f"Rank {rank + 1}", SHARE)
            axes.set(title=graph, xlabel=x_label, ylim=(-0.02, 1.02))
        panels[0].set_ylabel("Share of slots in the cache")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _listed(curve: Sequence[Sequence[float]], spec: str) -> str:
    return ", ".join(f"{Estimate.of(point):{spec}}" for point in curve)


def own_favourites(study: Study) -> None:
    nodes, slots, seeds = study.pick((50, 200, 3), (30, 100, 1), (10, 20, 1))
    study.say("Estimated popularity")
    cases = {window: (window, slots) for window in _WINDOWS}
    samples = repeated(study, with_own_favourites, _graphs(_GRAPHS, nodes, seeds), cases)
    caption = (
        f"Figure 9: CoW with free peering on {nodes} nodes, each with its own favourite and a "
        f"cache of one object. {seeds} graphs for each point, and {slots} slots of "
        f"{ESTIMATING_SLOT:g} s on each."
    )
    _show(study, "own_favourites", caption, "Estimation window (s)", samples)
    # By window, the runs on all graphs.
    runs = [[run for by_x in samples.values() for run in by_x[window]] for window in _WINDOWS]
    first = [[run[0] for run in point] for point in runs]
    others = [[sum(run[1:]) for run in point] for point in runs]
    windows = f" at {', '.join(f'{window:g}' for window in _WINDOWS)} s"
    study.claim(
        "With longer estimates, a node comes to cache its favourite all the time",
        paper="Figure 9, proposition 7",
        measured=_listed(first, ".3f") + windows,
        holds=all_of([rises(first), above(Estimate.of(first[-1]), _NEARLY_ALWAYS)]),
    )
    # As the window doubles, a power law falls by a constant factor, and an exponential by a
    # growing one. The longest window leaves too few mistakes to count.
    short, middle, long = others[:3]
    speeds_up = larger([m * m for m in middle], [a * b for a, b in zip(short, long, strict=True)])
    study.claim(
        "The share of its next two choices falls exponentially",
        paper="Figure 9",
        measured=_listed(others, ".4f") + windows,
        holds=all_of([rises(others[::-1]), speeds_up]),
    )


def one_busy_node(study: Study) -> None:
    nodes, slots, seeds = study.pick((50, 100, 6), (30, 50, 3), (10, 10, 2))
    graphs = _graphs([("BA", _LOW_DEGREE), ("BA", DEGREE)], nodes, seeds)
    samples = repeated(study, with_one_busy_node, graphs, {f: (f, slots) for f in _FACTORS})
    caption = (
        "Figure 10: all nodes rank the objects alike, and one of median degree has more requests. "
        f"The window is one slot. {seeds} graphs for each point, and {slots} slots on each."
    )
    _show(study, "one_busy_node", caption, "Its rate / the others' rate", samples)
    top = {name: [list(map(sum, by_x[f])) for f in _FACTORS] for name, by_x in samples.items()}
    study.claim(
        "A node with more requests caches the top three objects more",
        paper="Figure 10, proposition 8",
        measured="; ".join(f"{name}: {_listed(curve, '.2f')}" for name, curve in top.items())
        + f" at {', '.join(f'{factor:g}' for factor in _FACTORS)} times the rate",
        holds=all_of(map(rises, top.values())),
    )
    gaps = [
        [few - many for few, many in zip(sparse, dense, strict=True)]
        for sparse, dense in zip(*top.values(), strict=True)
    ]
    study.claim(
        "With more peers it caches them less, at every rate",
        paper="Figure 10",
        measured=f"less by {_listed(gaps, '.2f')}",
        # A short run in which both cache them all the time cannot tell the two apart.
        holds=all_of(above(Estimate.of(gap), 0) if any(gap) else None for gap in gaps),
    )
