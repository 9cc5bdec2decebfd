"""Figure 2: the settled gain on each graph of table I, against the best with equal sizes."""

from typing import NamedTuple

import numpy as np

from cachelab.cache_app.policies.routing import OnPath

from ...metrics.confidence import Estimate
from ...metrics.expected import expected_metrics
from ...workloads import Phase
from ..study import Study
from .instances import GRAPHS, Graph, draw_instance
from .relaxation import relaxed_gain
from .runs import NEAR, follow, mean_gains

_LABELS = ("Soft rounding", "Hard rounding", "Bound for equal sizes, L*_EC")


class Shares(NamedTuple):
    """Gains as shares of L*."""

    soft: float
    hard: float
    equal_sizes: float


def settled_shares(graph: Graph, seed: int, periods: int, paper_step: bool = False) -> Shares:
    """The mean over the last tenth of the periods, as in the paper."""
    setting, rates, _ = draw_instance(graph, seed)
    phase = Phase.of_matrix(0, rates)
    parameters: dict[str, float] = {"budget": graph.budget}
    if paper_step:
        uncached = expected_metrics(setting, OnPath(), [{} for _ in rates], phase.rates)
        parameters |= {"base_cost": uncached["ntc"], "rounds": 1}
    last = follow(setting, [phase], periods, parameters, range(periods - periods // 10, periods))
    gains = *mean_gains(last), relaxed_gain(setting, rates, graph.budget, equal_sizes=True)
    bound = relaxed_gain(setting, rates, graph.budget)
    return Shares(*(gain / bound for gain in gains))


def reproduce(study: Study) -> None:
    seeds, periods, paper_periods = (1, 50, 2000) if study.quick else (3, 120, 10_000)
    study.say(f"Figure 2: {len(GRAPHS)} graphs, {seeds} × {periods} periods on each")
    calls = [(graph, seed + 1, periods) for graph in GRAPHS.values() for seed in range(seeds)]
    literal, *runs = study.map(
        settled_shares, [(GRAPHS["abilene"], 1, paper_periods, True), *calls]
    )
    # By graph, seed and field of Shares.
    shares = np.array(runs).reshape(len(GRAPHS), seeds, -1)
    estimates = [[Estimate.of(column.tolist()) for column in graph.T] for graph in shares]

    caption = (
        f"Figure 2. The mean gain over the last tenth of {periods} periods. "
        f"Each dot is one random instance, of {seeds} for each graph."
    )
    with study.figure("figure2", caption, height=4.2) as figure:
        axes = figure.subplots()
        for field, label in enumerate(_LABELS):
            places = np.arange(len(GRAPHS)) + (field - 1) * 0.27
            axes.bar(places, shares[:, :, field].mean(axis=1), 0.25, label=label)
            axes.plot(places, shares[:, :, field], "k.", markersize=3)
        axes.set_xticks(range(len(GRAPHS)), list(GRAPHS), rotation=15)
        axes.set(ylabel="Caching gain / L*", ylim=(0, 1.05))
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
    rows = [
        {"Graph": name, "Source": graph.source, "Budget": graph.budget}
        | {label: f"{value:.3f}" for label, value in zip(_LABELS, row, strict=True)}
        for (name, graph), row in zip(GRAPHS.items(), estimates, strict=True)
    ]
    study.table("gains", "Gains as shares of L*, with 95% intervals over the instances.", rows)

    soft, hard, equal = shares.mean(axis=1).T
    study.claim(
        "The gain is near L* on every graph",
        paper="Near L* (figure 2)",
        measured=f"{soft.min():.3f} to {soft.max():.3f} × L*",
        holds=soft.min() >= NEAR,
    )
    for rounding, gains in (("soft", soft), ("hard", hard)):
        behind = [name for name, lost in zip(GRAPHS, gains <= equal, strict=True) if lost]
        ratios = gains / equal
        study.claim(
            f"With {rounding} rounding it beats the bound for equal sizes on every graph",
            paper="On all nine (figure 2)" if rounding == "soft" else "Not measured",
            measured=f"{ratios.min():.3f} to {ratios.max():.3f} × L*_EC"
            + (f"; not on {', '.join(behind)}" if behind else ""),
            holds=not behind,
        )
    study.claim(
        f"The paper's own constants near L* on abilene, in {paper_periods:,} periods",
        paper="Near L* in 10,000 (figure 2)",
        measured=f"{literal.soft:.3f} × L*",
        holds=literal.soft >= NEAR,
    )
