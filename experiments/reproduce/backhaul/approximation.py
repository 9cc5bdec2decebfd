"""Figures 6 and 7: the algorithms against the optimum, on small instances."""

from statistics import fmean

from ..study import Study
from .runs import DFG, DLG, GLOBAL, LGS, OPTIMUM, Algorithm, Case, label
from .sweep import CLOSE, Sweep, Trial, ratio_to, rises, span

_EXPONENTS = [0.4, 0.8, 1.2, 1.6, 2.0]
_ALGORITHMS: list[Algorithm] = [GLOBAL, DFG, LGS, DLG]
_RATIO = ratio_to(OPTIMUM)


def reproduce(study: Study) -> None:
    seeds = 10 if study.quick else 60
    study.say("20 nodes against the optimum")
    panels = {kind: Case(20, 100, 2, demands=kind) for kind in ("homogeneous", "heterogeneous")}
    sweep = Sweep(study, panels, "exponent", _EXPONENTS, [*_ALGORITHMS, OPTIMUM], seeds)
    sweep.draw(
        "approximation",
        "Figure 6. Cost against the optimum's, with 20 nodes, 100 objects, 2 slots and the "
        f"descendants cost model; {seeds} instances a point.",
        _RATIO,
        without=OPTIMUM,
        xlabel="Zipf exponent",
        ylabel="Cost / optimal cost",
    )
    sweep.draw(
        "redundancy",
        "Figure 7. The redundancy of the same placements, by equation 9.",
        _redundancy,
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
    ratios = {algorithm: sweep.points(algorithm, _RATIO) for algorithm in _ALGORITHMS}
    study.claim(
        "Global push-down is close to the optimum at every exponent",
        paper="Figure 6",
        measured=f"{span(ratios[GLOBAL])} × the optimal cost",
        holds=max(ratios[GLOBAL]) <= CLOSE,
    )
    for rival in (DFG, LGS, DLG):
        curves = [sweep.curve(panel, rival, ratio_to(GLOBAL)) for panel in sweep.panels]
        narrowest = min(point for curve in curves for point in curve)
        study.claim(
            f"{rival.upper()} costs more than global push-down at every exponent",
            paper="Figure 6",
            measured=f"{narrowest:.3f} × at least; {span(ratios[rival])} × the optimal cost",
            holds=all(point.mean - point.margin > 1 for curve in curves for point in curve),
        )
    study.claim(
        "LGS falls further behind the optimum as the exponent grows",
        paper="Figure 6",
        measured=sweep.ends(LGS, _RATIO),
        holds=all(map(rises, sweep.means(LGS, _RATIO))),
    )


def _judge_redundancy(study: Study, sweep: Sweep) -> None:
    optimal = sweep.points(OPTIMUM, _redundancy)
    gaps = {
        algorithm: fmean(
            abs(ours - best)
            for ours, best in zip(sweep.points(algorithm, _redundancy), optimal, strict=True)
        )
        for algorithm in _ALGORITHMS
    }
    study.claim(
        "Push-down's redundancy is the nearest to the optimum's",
        paper="Figure 7",
        measured="Mean gap: " + "; ".join(f"{label(a)} {gap:.3f}" for a, gap in gaps.items()),
        holds=min(gaps, key=gaps.__getitem__) == GLOBAL,
    )
    last = zip(sweep.means(LGS, _redundancy), sweep.means(OPTIMUM, _redundancy), strict=True)
    pairs = [(ours[-1], best[-1]) for ours, best in last]
    study.claim(
        "At the highest exponent LGS has less redundancy than the optimum",
        paper="Figure 7",
        measured=", ".join(
            f"{ours:.3f} against {best:.3f} ({panel})"
            for panel, (ours, best) in zip(sweep.panels, pairs, strict=True)
        ),
        holds=all(ours < best for ours, best in pairs),
    )
