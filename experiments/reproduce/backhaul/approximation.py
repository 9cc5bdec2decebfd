"""Figures 6 and 7: the algorithms against the optimum, on small instances."""

from statistics import fmean

from ...metrics.confidence import SHARE, Estimate
from ..games import ratio_of_means, rises, slopes
from ..study import Study
from ..verdicts import above, all_of, below, between, larger
from .runs import DFG, DLG, GLOBAL, LGS, OPTIMUM, Algorithm, Case
from .sweep import CLOSE, Sweep, Trial, logarithm, ratio_to, span

_EXPONENTS = [0.4, 0.8, 1.2, 1.6, 2.0]
_ALGORITHMS: list[Algorithm] = [GLOBAL, DFG, LGS, DLG]
_RATIO = ratio_to(OPTIMUM)


def reproduce(study: Study) -> None:
    case, exponents, seeds = study.pick(
        (Case(20, 100, 2), _EXPONENTS, 60),
        (Case(20, 100, 2), _EXPONENTS, 8),
        (Case(8, 24, 2), _EXPONENTS[::2], 2),
    )
    study.say(f"{case.nodes} nodes against the optimum")
    panels = {kind: case._replace(demands=kind) for kind in ("homogeneous", "heterogeneous")}
    sweep = Sweep(study, panels, "exponent", exponents, [*_ALGORITHMS, OPTIMUM], seeds)
    sweep.draw(
        "approximation",
        f"Figure 6. Cost against the optimum's, with {case.nodes} nodes, {case.objects} objects, "
        f"{case.slots} slots and the descendants cost model; {seeds} instances a point.",
        _RATIO,
        without=OPTIMUM,
        within=(1, float("inf")),
        xlabel="Zipf exponent",
        ylabel="Cost / optimal cost",
    )
    sweep.draw(
        "redundancy",
        "Figure 7. The redundancy of the same placements, by equation 9.",
        _redundancy,
        within=SHARE,
        xlabel="Zipf exponent",
        ylabel="Share of objects in common",
    )
    _judge_costs(study, sweep)
    _judge_redundancy(study, sweep)


def _redundancy(trial: Trial, algorithm: Algorithm) -> float:
    return trial[algorithm].redundancy


def _judge_costs(study: Study, sweep: Sweep) -> None:
    trials = [trial for point in sweep.trials.values() for trial in point]
    least = min(trial[DFG].saving / trial[OPTIMUM].saving for trial in trials)
    study.claim(
        "DFG saves at least half of what the optimum saves",
        paper="Theorem 1",
        measured=f"{least:.3f} at least, in {len(trials)} instances",
        holds=least >= 0.5,
    )
    ratios = sweep.points(GLOBAL, _RATIO)
    study.claim(
        "Global push-down is close to the optimum at every exponent",
        paper="No number given",
        measured=f"{span(ratios, '.3f')} × the optimal cost",
        holds=all_of(below(point, CLOSE) for point in ratios),
        is_own=True,
    )
    ratios = sweep.points(DFG, ratio_to(GLOBAL))
    study.claim(
        "On small trees, DFG costs more than global push-down",
        paper="Figure 6",
        measured=f"{span(ratios)} × as much",
        holds=all_of(above(point, 1) for point in ratios),
    )
    ratios = [Estimate.of(_over_exponents(curve)) for curve in sweep.curves(DLG, _RATIO)]
    study.claim(
        "DLG is not close to the optimum",
        paper="Figure 6",
        measured=f"{span(ratios)} × the optimal cost, averaged over the exponents",
        holds=all_of(above(point, CLOSE) for point in ratios),
    )
    # The logarithm of an exponential rises, and does not level off.
    logarithms = sweep.curves(LGS, logarithm(_RATIO))
    growths = [slopes(sweep.values, curve) for curve in logarithms]
    study.claim(
        "LGS's cost over the optimum's grows at least exponentially with the exponent",
        paper="Figure 6",
        measured=sweep.ends(LGS, _RATIO),
        holds=all_of([*map(rises, logarithms), *(larger(g[-1], g[0]) for g in growths)]),
    )


def _over_exponents(curve: list[list[float]]) -> list[float]:
    return [fmean(of_seed) for of_seed in zip(*curve, strict=True)]


def _judge_redundancy(study: Study, sweep: Sweep) -> None:
    optimal, pushed, swapped = (sweep.curves(a, _redundancy) for a in (OPTIMUM, GLOBAL, LGS))
    ratios = [
        Estimate.of(ratio_of_means(_over_exponents(ours), _over_exponents(best)))
        for ours, best in zip(pushed, optimal, strict=True)
    ]
    study.claim(
        "Push-down's redundancy is close to the optimum's",
        paper="Figure 7",
        measured=f"{span(ratios)} × as much, averaged over the exponents",
        holds=all_of(between(ratio, 1 / CLOSE, CLOSE) for ratio in ratios),
    )
    pairs = [(best[-1], ours[-1]) for best, ours in zip(optimal, swapped, strict=True)]
    study.claim(
        "At the highest exponent LGS has less redundancy than the optimum",
        paper="Figure 7",
        measured=", ".join(
            f"{fmean(ours):.3f} against {fmean(best):.3f} ({panel})"
            for panel, (best, ours) in zip(sweep.panels, pairs, strict=True)
        ),
        holds=all_of(larger(*pair) for pair in pairs),
    )
