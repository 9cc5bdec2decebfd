"""Figures 8 to 12: larger trees, caches and horizons, with heterogeneous demands."""

import math

from ...metrics.confidence import Estimate
from ..study import Study
from .runs import COST_MODELS, DFG, DLG, GLOBAL, LGS, Algorithm, Case
from .sweep import (
    CLOSE,
    COMPARABLE,
    Sweep,
    gain_over,
    iterations,
    plot,
    ratio_to,
    rises,
    slopes,
    span,
)

_NEAR_SIGHTED = 4
_ALGORITHMS: list[Algorithm] = [GLOBAL, DFG, LGS, DLG, _NEAR_SIGHTED]
_HORIZONS = [1, 2, 4, 8, 16]
_GAIN = gain_over(DLG)
_GAIN_TITLE = "DLG's cost / cost"


def reproduce(study: Study) -> None:
    # The largest case, of which the others are parts.
    case, seeds = (Case(40, 500, 8), 3) if study.quick else (Case(100, 5000, 20), 4)
    study.note(
        f"From here on: {case.objects:,} objects, heterogeneous demands, a Zipf exponent of 1, "
        f"and {seeds} instances a point."
    )
    _by_nodes(study, case, seeds)
    _by_cache_size(study, case._replace(nodes=case.nodes // 2), seeds)
    _by_horizon(study, case, seeds)


def _cost_models(case: Case) -> dict[str, Case]:
    return {model: case._replace(cost_model=model) for model in COST_MODELS}


def _by_nodes(study: Study, case: Case, seeds: int) -> None:
    study.say("Trees of growing size")
    sizes = [case.nodes // 5, case.nodes // 2, case.nodes]
    sweep = Sweep(study, _cost_models(case), "nodes", sizes, _ALGORITHMS, seeds)
    caption = f"Figure 8. Gain over DLG by cost model, with {case.slots} slots."
    sweep.draw("gain-by-nodes", caption, _GAIN, xlabel="Nodes", ylabel=_GAIN_TITLE)
    caption = "Figure 9. The iterations of the same runs."
    sweep.draw("iterations", caption, iterations, xlabel="Nodes", ylabel="Iterations", yscale="log")

    for name, algorithm in (("DFG", DFG), ("global push-down", GLOBAL)):
        study.claim(
            f"The gain of {name} over DLG grows with the tree",
            paper="Figure 8",
            measured=sweep.ends(algorithm, _GAIN),
            holds=all(map(rises, sweep.means(algorithm, _GAIN))),
        )
    far, near = (sweep.points(horizon, gain_over(DFG)) for horizon in (GLOBAL, _NEAR_SIGHTED))
    study.claim(
        "Push-down beats DFG with both horizons",
        paper="Figure 8",
        measured=f"DFG costs {span(far)} × global push-down, {span(near)} × h = 4",
        holds=min(far + near) > 1,
    )
    study.claim(
        "LGS is only a little better than DLG, and less so on larger trees",
        paper="Figure 8",
        measured=sweep.ends(LGS, _GAIN),
        holds=all(1 < gain <= COMPARABLE for gain in sweep.points(LGS, _GAIN))
        and all(rises(reversed(gains)) for gains in sweep.means(LGS, _GAIN)),
    )
    lead = sweep.points(
        LGS, lambda t, _: t[LGS].iterations / max(t[a].iterations for a in t if a != LGS)
    )
    study.claim(
        "LGS takes the most iterations",
        paper="Figure 9",
        measured=f"{min(lead):.1f} to {max(lead):.1f} × the next",
        holds=min(lead) > 1,
    )
    fewer = sweep.points(_NEAR_SIGHTED, lambda t, a: t[DFG].iterations / max(t[a].iterations, 1))
    study.claim(
        "Push-down with h = 4 takes a fifth of DFG's iterations or fewer",
        paper="Almost a tenth",
        measured=f"1/{min(fewer):.1f} to 1/{max(fewer):.1f}",
        holds=min(fewer) >= 5,
    )


def _by_cache_size(study: Study, case: Case, seeds: int) -> None:
    study.say("Caches of growing size")
    sizes = [case.slots // 4, case.slots // 2, case.slots, case.slots * 2]
    sweep = Sweep(study, _cost_models(case), "slots", sizes, _ALGORITHMS, seeds)
    caption = f"Figure 10. Gain over DLG by cost model, with {case.nodes} nodes."
    sweep.draw("gain-by-cache", caption, _GAIN, xlabel="Cache size (objects)", ylabel=_GAIN_TITLE)

    curves = sweep.means(DFG, _GAIN) + sweep.means(GLOBAL, _GAIN)
    growths = [slopes(sizes, [math.log(gain) for gain in gains]) for gains in curves]
    study.claim(
        "The gains of DFG and push-down grow faster than exponentially with the cache size",
        paper="Figure 10",
        measured=f"DFG {sweep.ends(DFG, _GAIN)}; push-down {sweep.ends(GLOBAL, _GAIN)}",
        holds=all(rises([0, *growth]) for growth in growths),
    )
    near = sweep.points(_NEAR_SIGHTED, ratio_to(DFG))
    study.claim(
        "At every cache size, push-down with h = 4 is close to DFG or better",
        paper="Figure 10",
        measured=f"{span(near)} × DFG's cost",
        holds=max(near) <= CLOSE,
    )
    study.claim(
        "The gap between h = 4 and global push-down grows with the cache size",
        paper="Figure 10",
        measured=sweep.ends(_NEAR_SIGHTED, ratio_to(GLOBAL)),
        holds=all(map(rises, sweep.means(_NEAR_SIGHTED, ratio_to(GLOBAL)))),
    )
    gains = sweep.points(LGS, _GAIN)
    study.claim(
        "LGS and DLG have comparable costs",
        paper="Figure 10",
        measured=f"DLG costs {span(gains)} × LGS",
        holds=all(1 / COMPARABLE <= gain <= COMPARABLE for gain in gains),
    )


def _by_horizon(study: Study, case: Case, seeds: int) -> None:
    study.say("Push-down with a growing horizon")
    sizes = [case.slots // 2, case.slots]
    sweep = Sweep(study, _cost_models(case), "slots", sizes, _HORIZONS, seeds)
    gains, counts = (
        {
            (model, slots): [sweep.curve(model, h, measure)[position] for h in _HORIZONS]
            for model in sweep.panels
            for position, slots in enumerate(sizes)
        }
        for measure in (gain_over(1), iterations)
    )
    caption = f"Figures 11 and 12. Push-down against its horizon, with {case.nodes} nodes."
    with study.figure("horizon", caption) as figure:
        titles = ("Cost with h = 1 / cost", "Iterations")
        for axes, curves, title in zip(figure.subplots(1, 2), (gains, counts), titles, strict=True):
            plot(axes, _HORIZONS, {f"{m}, {k} slots": curve for (m, k), curve in curves.items()})
            axes.set(xlabel="Horizon h (links)", ylabel=title)
        legend = axes.get_legend_handles_labels()
        figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)

    for what, paper, curves, form in (
        ("gain", "Figure 11", gains, ".2f"),
        ("number of iterations", "Figure 12", counts, ".0f"),
    ):
        steps = [slopes(_HORIZONS, [point.mean for point in curve]) for curve in curves.values()]
        largest = curves["descendants", case.slots]
        study.claim(
            f"Push-down's {what} grows with the horizon, by less and less",
            paper=paper,
            measured=", ".join(f"{point.mean:{form}}" for point in largest)
            + f" at h = {', '.join(map(str, _HORIZONS))} (descendants, {case.slots} slots)",
            holds=all(rises([0, *reversed(step)]) for step in steps),
        )
    # A seed gives the same tree and demand in both models, so the differences are paired.
    gain, widest, leads = gain_over(1), _HORIZONS[-1], []
    for slots in sizes:
        pairs = zip(
            sweep.trials["descendants", slots], sweep.trials["distance", slots], strict=True
        )
        leads.append(
            Estimate.of([gain(ours, widest) - gain(other, widest) for ours, other in pairs])
        )
    study.claim(
        "The horizon matters more with the descendants cost model",
        paper="Figure 11",
        measured=f"Extra gain at h = {widest}: "
        + ", ".join(f"{lead:.3f} ({k} slots)" for lead, k in zip(leads, sizes, strict=True)),
        holds=all(lead.mean > lead.margin for lead in leads),
    )
