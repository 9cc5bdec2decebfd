"""Figure 1: the gain and the cache sizes through a rise in rates and a cut in the budget."""

import numpy as np

from ...workloads import Phase
from ..study import Study
from .instances import GRAPHS, draw_instance
from .relaxation import relaxed_gain
from .runs import NEAR, follow, mean_gains


def reproduce(study: Study) -> None:
    study.say("Figure 1: a change of rates and a budget cut on dtelekom")
    span, graph = 40 if study.quick else 100, GRAPHS["dtelekom"]
    setting, even, uneven = draw_instance(graph, seed=1)
    reduced = graph.budget - len(setting.capacities)
    stages = [(uneven, graph.budget), (even, graph.budget), (even, reduced)]
    bounds = [relaxed_gain(setting, rates, budget) for rates, budget in stages]
    periods = follow(
        setting,
        [Phase.of_matrix(0, uneven), Phase.of_matrix(span, even)],
        3 * span,
        {"budget": graph.budget, "changes": [[2 * span, reduced]]},
        watched=range(3 * span),
    )
    times = [period.time for period in periods]
    budgets = np.repeat([budget for _, budget in stages], span)
    soft_sizes = np.array([period.soft.sizes for period in periods])
    hard_totals = np.array([sum(period.hard.sizes) for period in periods])

    caption = (
        f"Figure 1. On dtelekom, rates rise at {span} s and the budget falls by one item a node "
        f"at {2 * span} s. The bottom plot has a line for each node, with soft rounding."
    )
    with study.figure("figure1", caption, height=8) as figure:
        gains, totals, sizes = figure.subplots(3, 1, sharex=True)
        gains.plot(times, [period.soft.gain for period in periods], label="Soft rounding")
        gains.plot(times, [period.hard.gain for period in periods], label="Hard rounding")
        gains.plot(times, np.repeat(bounds, span), "k:", label="L*")
        gains.set(ylabel="Caching gain (cost per second)")
        totals.plot(times, soft_sizes.sum(axis=1), label="Soft rounding")
        totals.plot(times, hard_totals, label="Hard rounding")
        totals.plot(times, budgets, "k:", label="Budget")
        totals.set(ylabel="All caches (items)")
        for axes in (gains, totals):
            axes.legend(loc="lower right", ncols=3)
        sizes.plot(times, soft_sizes, linestyle="-", linewidth=0.8)
        sizes.set(xlabel="Time (periods of 1 s)", ylabel="Cache size (items)")

    ends = [slice(end - span // 5, end) for end in (span, 2 * span, 3 * span)]
    shares = [mean_gains(periods[end])[0] / bound for end, bound in zip(ends, bounds, strict=True)]
    study.claim(
        "The gain nears L*, and does so again after the rates rise and after the budget is cut",
        paper="Near L* (figure 1)",
        measured=", ".join(f"{share:.3f}" for share in shares) + " × L*",
        holds=min(shares) >= NEAR,
    )
    used = [soft_sizes[end].sum(axis=1).mean() for end in ends]
    study.claim(
        "With soft rounding the sizes follow the budget, to within 2% on average",
        paper="Sizes adapt (figure 1)",
        measured=f"{used[1]:.1f} of {graph.budget}, then {used[2]:.1f} of {reduced}",
        holds=np.allclose(used, [budget for _, budget in stages], rtol=0.02),
    )
    over = int((hard_totals > budgets).sum())
    study.claim(
        "Hard rounding keeps to the budget, even at the cut",
        paper="By rounding down (section IV-D.2)",
        measured=f"Over it in {over} of {len(periods)} periods",
        holds=not over,
    )
