"""Figure 5, and how near the result is to the bargaining solution."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..study import Study
from .runs import Agreement


def show(
    study: Study,
    by_cache: Mapping[int, Agreement],
    maps: Mapping[str, Agreement],
    synthetic: Mapping[str, Agreement],
) -> None:
    panels = {
        "AT&T, free radius": {f"{cache} objects": run for cache, run in by_cache.items()},
        "ISP maps, radius 3": maps,
        "Generated graphs, radius 3": synthetic,
    }
    caption = "Figure 5. Total utility of the shares. Each step up is a growth of the radius."
    with study.figure("figure-5", caption, width=11) as figure:
        for axes, (title, runs) in zip(
            figure.subplots(1, 3, sharey=True), panels.items(), strict=True
        ):
            for label, run in runs.items():
                iterations = np.arange(len(run.progress)) + 1
                axes.plot(iterations, run.progress / run.progress.max(), label=label)
            axes.set(title=title, xlabel="Iteration", ylabel="Utility / its maximum")
            axes.label_outer()
            axes.legend(loc="lower right")

    counts = [run.iterations for run in by_cache.values()]
    study.claim(
        "Larger caches converge more slowly",
        paper="more iterations",
        measured=f"{', '.join(map(str, counts))} iterations to within 1%",
        holds=counts == sorted(counts) and counts[0] < counts[-1],
    )
    sized = sorted((len(run.alone), run.iterations) for run in maps.values())
    (few, quick), (many, slow) = sized[0], sized[-1]
    study.claim(
        "Iterations grow less than linearly with the network",
        paper="slower than linear",
        measured="; ".join(f"{nodes} nodes: {count}" for nodes, count in sized),
        holds=slow / quick < many / few,
    )


def optimality(study: Study, rows: Sequence[Mapping[str, Any]], runs: Sequence[Agreement]) -> None:
    caption = "Total utility against the central solution: 100 objects, caches of 8, radius 3."
    study.table("central", caption, rows)
    for kind in ("fractional", "placed"):
        ratios = [row[f"{kind} / central"] for row in rows]
        study.claim(
            f"The {kind} solution is within 2% of the central one's utility",
            paper="converges to the optimum" if kind == "fractional" else "rounding costs little",
            measured=f"{min(ratios):.1%} to {max(ratios):.1%}",
            holds=max(abs(ratio - 1) for ratio in ratios) <= 0.02,
        )
    least = min(
        *(row["least placed / stand-alone"] for row in rows),
        *((run.utilities / run.alone).min() for run in runs),
    )
    study.claim(
        "No node is worse off than alone, with whole objects",
        paper="none",
        measured=f"least ratio {least:.3f}, in {len(rows) + len(runs)} runs",
        holds=least >= 1 - 1e-9,
    )
