"""Section 5.1: convergence under perfect information, figures 5 to 8."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from ...metrics.confidence import Estimate
from ..games import KINDS, Kind
from ..study import Study
from .runs import BETA, CACHE, DEGREE, MOST_TURNOVER, NODES, OBJECTS, Case, Result, converge
from .series import draw, falls, repeated

_SLOTS = (20.0, 40.0, 80.0, 1000.0)
_SHORTER_SLOTS = (5.0, 10.0, 20.0, 40.0, 80.0)
_BETAS = (1.0, 1.5, 2.0)
_NAMES = {"cow": "CoW", "cnw": "CnW"}
_AXES = {
    "slots": "Slots to equilibrium",
    "seconds": "Time to equilibrium (s)",
    "inefficiency": "Insertions / fewest needed",
}
_STOPPED = (
    f"A triangle marks a lower bound: some runs were stopped, still oscillating, after "
    f"{MOST_TURNOVER} insertions for each place in a cache."
)


class Point(NamedTuple):
    slots: Estimate
    seconds: Estimate
    inefficiency: Estimate
    runs: int
    stopped: int
    most_cpu_seconds: float

    @classmethod
    def of(cls, results: Sequence[Result], slot: float) -> "Point":
        return cls(
            Estimate.of([result.slots for result in results]),
            Estimate.of([result.slots * slot for result in results]),
            Estimate.of([result.inefficiency for result in results]),
            len(results),
            sum(not result.converged for result in results),
            max(result.cpu_seconds for result in results),
        )

    def show(self, figure: str, spec: str = ",.0f") -> str:
        estimate = getattr(self, figure)
        return f"over {estimate.mean:{spec}}" if self.stopped else format(estimate, spec)


# By slot length, the shortest first.
Curve = dict[float, Point]


def _measure(study: Study, name: str, cases: Sequence[Case], nodes: int) -> dict[Case, Point]:
    seeds = 2 if study.quick else 3
    study.say(f"{len(cases) * seeds} runs on {nodes} nodes")
    results = repeated(study, converge, {case: (case, nodes) for case in cases}, seeds)
    points = {case: Point.of(results[case], case.slot) for case in cases}
    rows = [
        {
            **case._asdict(),
            "slots": point.slots.mean,
            "slots_margin": point.slots.margin,
            "inefficiency": point.inefficiency.mean,
            "inefficiency_margin": point.inefficiency.margin,
            "stopped": point.stopped,
            "most_cpu_seconds": point.most_cpu_seconds,
        }
        for case, point in points.items()
    ]
    caption = (
        f"{nodes} nodes of mean degree {DEGREE}, {OBJECTS:,} objects, caches of {CACHE}, and one "
        f"request per second at each node; {seeds} runs for each row."
    )
    study.table(name, caption, rows)
    return points


def _draw(axes: Axes, curves: Mapping[str, Curve], figure: str) -> None:
    for label, curve in curves.items():
        colour = draw(axes, {slot: getattr(p, figure) for slot, p in curve.items()}, label)
        for slot, point in curve.items():
            if point.stopped:
                axes.plot(slot, getattr(point, figure).mean, "^", color=colour, markersize=10)
    means = [getattr(point, figure).mean for curve in curves.values() for point in curve.values()]
    axes.set(xlabel="Slot length (s)", ylabel=_AXES[figure], yscale="log")
    axes.set_ylim(min(means) / 2.5, max(means) * 2.5)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _along(curves: Mapping[Kind, Curve], figure: str, spec: str = ",.0f") -> str:
    return "; ".join(
        f"{kind} " + ", ".join(point.show(figure, spec) for point in curve.values())
        for kind, curve in curves.items()
    )


def _means(curve: Curve, figure: str) -> list[float]:
    return [getattr(point, figure).mean for point in curve.values()]


def schedules(study: Study) -> None:
    cases = [Case(kind, BETA, name, slot) for kind in KINDS for name in _NAMES for slot in _SLOTS]
    points = _measure(study, "schedules", cases, 60 if study.quick else NODES)
    cow, cnw = (
        {kind: {slot: points[Case(kind, BETA, name, slot)] for slot in _SLOTS} for kind in KINDS}
        for name in _NAMES
    )
    curves = {f"CoW, {kind}": cow[kind] for kind in KINDS}
    curves |= {f"CnW, {kind}": cnw[kind] for kind in KINDS}
    with study.figure("schedules", f"Figures 5, 6 and 7. {_STOPPED}", width=11) as figure:
        for axes, name in zip(figure.subplots(1, 3), _AXES, strict=True):
            _draw(axes, curves, name)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    _claim_for_cow(study, cow)
    _claim_for_cnw(study, cow, cnw)


def _claim_for_cow(study: Study, cow: Mapping[Kind, Curve]) -> None:
    points = [point for curve in cow.values() for point in curve.values()]
    runs, stopped = sum(point.runs for point in points), sum(point.stopped for point in points)
    study.claim(
        "CoW ends in an equilibrium",
        paper="with probability 1",
        measured=f"{runs - stopped} of {runs} runs",
        holds=not stopped,
    )
    study.claim(
        f"CoW needs fewer slots as they grow ({', '.join(f'{slot:,g}' for slot in _SLOTS)} s)",
        paper="falls throughout",
        measured=_along(cow, "slots"),
        holds=all(falls(_means(curve, "slots")) for curve in cow.values()),
    )
    times = {kind: _means(curve, "seconds") for kind, curve in cow.items()}
    study.claim(
        "CoW's time does not depend on the slot, within a factor of 2",
        paper="constant",
        measured="; ".join(f"{kind} {min(t):,.0f} to {max(t):,.0f} s" for kind, t in times.items()),
        holds=all(max(seconds) <= 2 * min(seconds) for seconds in times.values()),
    )
    study.claim(
        "CoW's inefficiency falls as slots grow",
        paper="falls slowly",
        measured=_along(cow, "inefficiency", ".2f"),
        holds=all(falls(_means(curve, "inefficiency")) for curve in cow.values()),
    )


def _claim_for_cnw(study: Study, cow: Mapping[Kind, Curve], cnw: Mapping[Kind, Curve]) -> None:
    shortest, longest = _SLOTS[0], _SLOTS[-1]
    for slot, winner, loser, claim in (
        (shortest, cnw, cow, "CnW needs fewer slots than CoW"),
        (longest, cow, cnw, "CoW needs fewer slots than CnW"),
    ):
        pairs = {kind: (winner[kind][slot], loser[kind][slot]) for kind in KINDS}
        study.claim(
            f"With slots of {slot:,g} s, {claim}",
            paper="fewer",
            measured="; ".join(
                f"{kind} {fast.show('slots')} against {slow.show('slots')}"
                for kind, (fast, slow) in pairs.items()
            ),
            holds=all(_is_faster(*pair) for pair in pairs.values()),
        )
    ends = {kind: {slot: cnw[kind][slot] for slot in (shortest, longest)} for kind in KINDS}
    for figure, name, spec in (("seconds", "time (s)", ",.0f"), ("inefficiency", None, ".1f")):
        study.claim(
            f"CnW's {name or figure} at least doubles from the shortest slot to the longest",
            paper="rises fast",
            measured=_along(ends, figure, spec),
            holds=all(
                2 * first <= last for first, last in (_means(e, figure) for e in ends.values())
            ),
        )
    pairs_by_name = {
        name: (curves["ER"][shortest], curves["BA"][shortest])
        for name, curves in (("CoW", cow), ("CnW", cnw))
    }
    study.claim(
        f"With slots of {shortest:g} s, both need fewer slots on ER than on BA",
        paper="ER is fastest",
        measured="; ".join(
            f"{name} {er.show('slots')} against {ba.show('slots')}"
            for name, (er, ba) in pairs_by_name.items()
        ),
        holds=all(_is_faster(*pair) for pair in pairs_by_name.values()),
    )
    er, ba = cnw["ER"][_SLOTS[-2]], cnw["BA"][_SLOTS[-2]]
    study.claim(
        f"With slots of {_SLOTS[-2]:g} s, CnW is less inefficient on BA than on ER",
        paper="ER suffers most",
        measured=f"{ba.show('inefficiency', '.1f')} against {er.show('inefficiency', '.1f')}",
        holds=not ba.stopped and ba.inefficiency.mean < er.inefficiency.mean,
    )


def _is_faster(point: Point, other: Point) -> bool:
    return not point.stopped and point.slots.mean < other.slots.mean


def peering_costs(study: Study) -> None:
    cases = [
        Case(kind, b, "cnw", slot) for kind in KINDS for b in _BETAS for slot in _SHORTER_SLOTS
    ]
    points = _measure(study, "peering_costs", cases, 25 if study.quick else 50)
    curves = {
        kind: {b: {s: points[Case(kind, b, "cnw", s)] for s in _SHORTER_SLOTS} for b in _BETAS}
        for kind in KINDS
    }
    with study.figure("peering_costs", f"Figure 8: CnW by peering cost. {_STOPPED}") as figure:
        for axes, kind in zip(figure.subplots(1, 2), KINDS, strict=True):
            _draw(axes, {f"β = {beta:g}": curves[kind][beta] for beta in _BETAS}, "slots")
            axes.set_title(kind)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    onsets = {kind: [_onset(curves[kind][beta]) for beta in _BETAS] for kind in KINDS}
    study.claim(
        "With free peering, shorter slots already disturb CnW (β = 1, 1.5, 2)",
        paper="much shorter",
        measured="; ".join(
            f"{kind} " + ", ".join(_show_onset(slot) for slot in slots)
            for kind, slots in onsets.items()
        ),
        holds=all(free < min(others) for free, *others in onsets.values()),
    )


def _onset(curve: Curve) -> float:
    """The shortest slot at which a run is stopped, or more slots are needed than at the last."""
    before = float("inf")
    for slot, point in curve.items():
        if point.stopped or point.slots.mean > before:
            return slot
        before = point.slots.mean
    return float("inf")


def _show_onset(slot: float) -> str:
    return f"from {slot:g} s" if slot in _SHORTER_SLOTS else f"not up to {_SHORTER_SLOTS[-1]:g} s"
