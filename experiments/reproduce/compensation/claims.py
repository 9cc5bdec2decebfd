"""The paper's statements in section 5, each against what was measured."""

import math
from itertools import pairwise

from ..games import KINDS
from ..study import Study
from .runs import ALGORITHMS, CAPACITIES, EDGE_RATIOS, NODES, Point, Results

# Table 1: the number of independent sets.
_SETS = {("ER", "I1-OC"): 8, ("ER", "I2-AC"): 36, ("BA", "I1-OC"): 10, ("BA", "I2-AC"): 131}


def judge(study: Study, results: Results) -> None:
    _speed(study, results)
    _gains(study, results)
    _scaling(study, results)


def _speed(study: Study, results: Results) -> None:
    runs = [run for graphs in results.graphs.values() for graph in graphs for run in graph.values()]
    study.claim(
        "1-AC, I2-AC and I1-OC end (theorems 2 to 4)",
        paper="always",
        measured=f"{sum(run.converged for run in runs)} of {len(runs)} runs",
        holds=all(run.converged for run in runs),
    )
    steps = {k: [results.estimate(Point(k), name, "steps") for name in ALGORITHMS] for k in KINDS}
    for kind, row in steps.items():
        study.claim(
            f"1-AC needs the most time steps and I1-OC the fewest, on {kind} graphs",
            paper="1-AC > I2-AC > I1-OC",
            measured="; ".join(f"{estimate:,.0f}" for estimate in row),
            holds=all(a.mean - a.margin > b.mean + b.margin for a, b in pairwise(row)),
        )
    gains = [row[0].mean / faster.mean for row in steps.values() for faster in row[1:]]
    study.claim(
        "Independent sets are up to two orders of magnitude faster",
        paper="up to about 100 times",
        measured=f"{min(gains):.0f} to {max(gains):.0f} times",
        holds=round(math.log10(max(gains))) == 2,
    )
    if results.nodes == NODES:
        sets = [
            results.estimate(Point(kind), name, "sets").mean
            for name in ("I1-OC", "I2-AC")
            for kind in KINDS
        ]
        stated = [_SETS[kind, name] for name in ("I1-OC", "I2-AC") for kind in KINDS]
        study.claim(
            "The numbers of 1- and 2-independent sets (ER, BA) are within 25% of table 1",
            paper=", ".join(map(str, stated)),
            measured=", ".join(f"{count:.1f}" for count in sets),
            holds=all(abs(a / b - 1) <= 0.25 for a, b in zip(sets, stated, strict=True)),
        )


def _gains(study: Study, results: Results) -> None:
    main = [run for k in KINDS for name in ALGORITHMS for run in results.runs(Point(k), name)]
    least = min(min(run.first_ratios) for run in main)
    study.claim(
        "On ER and BA graphs no operator needs to opt out",
        paper="every ratio is at least 1",
        measured=f"least ratio {least:.3f}",
        holds=least >= 1,
    )
    runs = [run for graphs in results.graphs.values() for graph in graphs for run in graph.values()]
    least = min(run.least_ratio for run in runs)
    study.claim(
        "After the opt-out scheme no operator is worse off than alone (corollary 2)",
        paper="every ratio is at least 1",
        measured=f"least ratio {least:.3f}; operators leave in "
        f"{sum(run.opted_out > 0 for run in runs)} of {len(runs)} runs",
        holds=least >= 1 - 1e-9,
    )
    means = [[results.estimate(Point(k), n, "mean_ratio").mean for n in ALGORITHMS] for k in KINDS]
    spread = max(max(row) / min(row) - 1 for row in means)
    study.claim(
        "The algorithm changes the mean saving ratio by less than 5%",
        paper="little impact",
        measured=f"by {spread:.1%} at most",
        holds=spread < 0.05,
    )


def _scaling(study: Study, results: Results) -> None:
    def curves(points: list[Point], field: str) -> dict[str, list[float]]:
        return {n: [results.estimate(at, n, field).mean for at in points] for n in ALGORITHMS}

    def listed(lines: dict[str, list[float]], form: str) -> str:
        return "; ".join(
            f"{name} {' → '.join(format(y, form) for y in line)}" for name, line in lines.items()
        )

    denser = [Point("BA", ratio) for ratio in EDGE_RATIOS]
    for what, field, form in (("saving ratio", "mean_ratio", ".2f"), ("steps", "steps", ",.0f")):
        lines = curves(denser, field)
        study.claim(
            f"More links raise the mean {what}",
            paper="increasing",
            measured=listed(lines, form),
            holds=all(line == sorted(line) for line in lines.values()),
        )
    lines = curves([Point("BA", slots=slots) for slots in CAPACITIES], "steps")
    study.claim(
        f"Cache sizes from {CAPACITIES[0]} to {CAPACITIES[-1]} change the steps by less than half",
        paper="insensitive",
        measured=listed(lines, ",.0f"),
        holds=all(max(line) < 1.5 * min(line) for line in lines.values()),
    )
    single, sets, oc = (results.estimate(Point("BA"), n, "insertions") for n in ALGORITHMS)
    study.claim(
        "Both forms of AC insert as many objects (within 5%), and OC fewer",
        paper="1-AC = I2-AC > I1-OC",
        measured="; ".join(f"{estimate:,.0f}" for estimate in (single, sets, oc)),
        holds=abs(single.mean / sets.mean - 1) < 0.05 and oc.mean < min(single.mean, sets.mean),
    )
