"""Figures 2 and 3: lazy steps to an equilibrium, one node or one independent set at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from cachelab.cache_app.policies.games.schedules import groups

from ...metrics.confidence import Estimate
from ...report.figures import COLOURS
from ...workloads.popularity import zipf
from ..games import (
    Kind,
    common_demand,
    game_setting,
    label_plainly,
    plot_estimates,
    random_graph,
    simulate_game,
)
from ..study import Study

NODES, SLOTS = 87, 5
# The paper gives no values. There are enough objects for every cache to hold different ones.
OBJECTS, EXPONENT = 500, 1
_DEGREES: dict[Kind, list[int]] = {"ER": [4, 8, 16, 32, 64, 80, 86], "BA": [4, 8, 16, 32]}
_SERIES: list[tuple[Kind, float]] = [("ER", 0), ("ER", 0.5), ("BA", 0.5)]
_STEP_LIMIT = 50_000


class Sample(NamedTuple):
    """One graph. A run that does not end counts with the limit of steps."""

    asynchronous: int
    plesiochronous: int
    equilibria: int
    set_size: float
    # Best replies from the allocation in isolation, as a share of theorem 2's bound.
    share_of_bound: float

    @property
    def speed_up(self) -> float:
        return self.asynchronous / self.plesiochronous


Samples = Mapping[tuple[Kind, float], Mapping[int, Sequence[Sample]]]


def measure(kind: Kind, delta: float, degree: int, seed: int) -> Sample:
    links = [(a, b, delta) for a, b in random_graph(kind, NODES, degree, seed)]
    setting = game_setting(NODES, links, 1, OBJECTS, SLOTS, seed)
    demand = common_demand(NODES, zipf(OBJECTS, EXPONENT))
    policy = {"name": "best-reply", "pre_rounds": _STEP_LIMIT}
    single, sets, best = (
        simulate_game(setting, demand, policy | variant).details
        for variant in (
            {"schedule": "single", "step": "lazy"},
            {"schedule": "1-independent", "step": "lazy"},
            {"schedule": "single", "order": "fixed"},
        )
    )
    return Sample(
        single["steps_to_convergence"] if single["converged"] else _STEP_LIMIT,
        sets["steps_to_convergence"] if sets["converged"] else _STEP_LIMIT,
        single["equilibrium"] + sets["equilibrium"],
        NODES / len(set(groups(setting.network, "1-independent"))),
        best["updates"] / (2 * len(links) * SLOTS) if best["equilibrium"] else float("inf"),
    )


def show(study: Study) -> None:
    seeds = range(1, 5 if study.quick else 25)
    points = [(kind, delta, degree) for kind, delta in _SERIES for degree in _DEGREES[kind]]
    study.say(f"Simulating {len(points) * len(seeds)} graphs of {NODES} nodes")
    found = iter(study.map(measure, [(*point, seed) for point in points for seed in seeds]))
    samples = {
        (kind, delta): {degree: [next(found) for _ in seeds] for degree in _DEGREES[kind]}
        for kind, delta in _SERIES
    }

    def curve(kind: Kind, delta: float, field: str) -> dict[int, Estimate]:
        return {
            degree: Estimate.of([getattr(sample, field) for sample in graphs])
            for degree, graphs in samples[kind, delta].items()
        }

    _draw(study, curve, f"Means of {len(seeds)} graphs, with 95% confidence intervals.")
    fields = ("asynchronous", "plesiochronous", "speed_up", "set_size")
    rows = [
        {"graph": kind, "δ": delta, "degree": degree}
        | {field.replace("_", " "): f"{curve(kind, delta, field)[degree]:.1f}" for field in fields}
        for kind, delta, degree in points
    ]
    study.table("steps", "Time steps to an equilibrium, and nodes per independent set.", rows)
    _judge_theorems(study, samples)
    _judge_speed(study, curve)


Curve = Callable[[Kind, float, str], dict[int, Estimate]]


def _draw(study: Study, curve: Curve, basis: str) -> None:
    with study.figure("figure-2", f"Figure 2. Lazy steps on ER graphs. {basis}") as figure:
        axes = figure.subplots()
        for colour, dynamic in zip(COLOURS, ("asynchronous", "plesiochronous"), strict=False):
            for delta, dashes in ((0, "-"), (0.5, "--")):
                points = curve("ER", delta, dynamic)
                plot_estimates(axes, points, f"{dynamic}, δ = {delta}", color=colour, ls=dashes)
        axes.set(xlabel="Mean degree", ylabel="Time steps to an equilibrium", yscale="log")
        label_plainly(axes.yaxis)
        axes.legend()
    with study.figure("figure-3", f"Figure 3. The speed-up at δ = 0.5. {basis}") as figure:
        axes = figure.subplots()
        for colour, kind in zip(COLOURS, _DEGREES, strict=False):
            for field, name, dashes in (
                ("speed_up", "speed-up", "-"),
                ("set_size", "nodes per independent set", ":"),
            ):
                points = curve(kind, 0.5, field)
                plot_estimates(axes, points, f"{kind}: {name}", color=colour, ls=dashes)
        axes.set(xlabel="Mean degree", ylabel="Asynchronous / plesiochronous steps")
        axes.set_ylim(bottom=0)
        axes.legend()


def _judge_theorems(study: Study, samples: Samples) -> None:
    graphs = [sample for series in samples.values() for row in series.values() for sample in row]
    worst = max(sample.share_of_bound for sample in graphs)
    study.claim(
        "Best replies from isolation reach an equilibrium within the bound (theorem 2)",
        paper="at most Σ_i Σ_j K_j updates",
        measured=f"at most {worst:.1%} of the bound, on {len(graphs)} graphs",
        holds=worst <= 1,
    )
    settled = sum(sample.equilibria for sample in graphs)
    study.claim(
        "Lazy steps reach an equilibrium under both schedules",
        paper="always",
        measured=f"{settled} of {2 * len(graphs)} runs",
        holds=settled == 2 * len(graphs),
    )


def _judge_speed(study: Study, curve: Curve) -> None:
    er, ba = curve("ER", 0.5, "speed_up"), curve("BA", 0.5, "speed_up")
    shared = list(ba)
    means = [er[degree].mean for degree in shared]
    study.claim(
        "Plesiochronous updates are faster, most of all on sparse graphs",
        paper="significantly faster",
        measured="ER: " + "; ".join(f"{er[d]:.1f} times at degree {d}" for d in shared),
        holds=means == sorted(means, reverse=True)
        and all(er[d].mean - er[d].margin > 1 for d in shared),
    )
    ratios = [ba[degree].mean / er[degree].mean for degree in shared]
    study.claim(
        "The speed-up is smaller on BA graphs than on ER graphs",
        paper="slightly smaller",
        measured=f"BA / ER is {', '.join(f'{ratio:.2f}' for ratio in ratios)} at those degrees",
        holds=max(ratios) < 1,
    )
    excess = [
        curve(kind, 0.5, "speed_up")[degree].mean / curve(kind, 0.5, "set_size")[degree].mean
        for kind in _DEGREES
        for degree in shared
    ]
    study.claim(
        "The speed-up exceeds the mean size of the independent sets",
        paper="exceeds it",
        measured=f"{min(excess):.2f} to {max(excess):.2f} times that size, at those degrees",
        holds=min(excess) > 1,
    )
    steps = curve("ER", 0, "asynchronous")
    dense, complete = (steps[degree] for degree in _DEGREES["ER"][-2:])
    study.claim(
        "Asynchronous steps drop on the complete graph",
        paper="a drop at degree 86",
        measured=f"{dense:,.0f} at degree 80; {complete:,.0f} at 86 (δ = 0)",
        holds=complete.mean + complete.margin < dense.mean - dense.margin,
    )
