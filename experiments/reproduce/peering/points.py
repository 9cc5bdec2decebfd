"""The runs of one point of figures 5 to 8. Those that were stopped give only lower bounds."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from matplotlib.axes import Axes

from ...metrics.confidence import Estimate
from ..games import label_plainly
from ..verdicts import Verdict, above
from .runs import MOST_TURNOVER, Result
from .series import draw

AXES = {
    "slots": "Slots to equilibrium",
    "seconds": "Time to equilibrium (s)",
    "inefficiency": "Insertions / fewest needed",
}
STOPPED = (
    f"A triangle marks a lower bound: some runs were stopped, still oscillating, after "
    f"{MOST_TURNOVER} insertions for each place in a cache."
)


class Point(NamedTuple):
    # By seed.
    runs: Sequence[Result]

    @property
    def stopped(self) -> int:
        return sum(run.is_stopped for run in self.runs)

    def values(self, figure: str) -> list[float]:
        return [getattr(run, figure) for run in self.runs]

    def estimate(self, figure: str) -> Estimate:
        return Estimate.of(self.values(figure))

    def show(self, figure: str) -> str:
        estimate, spec = self.estimate(figure), ".2f" if figure == "inefficiency" else ",.0f"
        return f"over {estimate.mean:{spec}}" if self.stopped else format(estimate, spec)

    def exceeds(self, other: "Point", figure: str, factor: float = 1) -> Verdict:
        """A lower bound can show that a figure is large, but never that it is small."""
        pairs = zip(self.values(figure), other.values(figure), strict=True)
        verdict = above(Estimate.of([math.log(a / b) for a, b in pairs]), math.log(factor))
        return None if (other if verdict else self).stopped else verdict

    def row(self) -> dict[str, float]:
        row = {
            "runs": len(self.runs),
            "stopped": self.stopped,
            "groups": fmean(self.values("groups")),
        }
        for figure in ("slots", "inefficiency"):
            row[figure], row[f"{figure}_margin"] = self.estimate(figure)
        return row


# By slot length, the shortest first.
Curve = Mapping[float, Point]


def draw_curves(axes: Axes, curves: Mapping[str, Curve], figure: str) -> None:
    for label, curve in curves.items():
        points = {slot: point.estimate(figure) for slot, point in curve.items()}
        colour = draw(axes, points, label, (1 if figure == "inefficiency" else 0, math.inf))
        for slot, point in curve.items():
            if point.stopped:
                axes.plot(slot, point.estimate(figure).mean, "^", color=colour, markersize=10)
    slots = sorted({slot for curve in curves.values() for slot in curve})
    axes.set_xticks(slots, [f"{slot:g}" for slot in slots])
    means = [point.estimate(figure).mean for curve in curves.values() for point in curve.values()]
    axes.set(xlabel="Slot length (s)", ylabel=AXES[figure], yscale="log")
    axes.set_ylim(min(means) / 2.5, max(means) * 2.5)
    label_plainly(axes.yaxis)
