"""Pools each cell's runs over the seeds. The metrics are whatever the summaries hold."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..metrics.confidence import Spread
from ..metrics.quantities import numbers_of, pooled, quantity
from ..output.comparison import NET_SAVING, PATH_TITLES, TITLES
from ..output.files import csv_text
from .grid import shown
from .plan import Cell, Plan, Point

_TITLES = NET_SAVING | TITLES | PATH_TITLES
_HEADLINES = 3
_POOLED_COLUMNS = ("policy", "label", "metric", "n", "mean", "ci_low", "ci_high")
_NOTE = (
    "Each figure is the mean over the seeds ± half its 95% confidence interval (Student's t). "
    "An interval that would leave the metric's range is cut there, and shown by its ends."
)
_ONE_SEED_NOTE = "One seed gives no confidence interval; --seeds 5 does."


class Run(NamedTuple):
    policy: str
    label: str
    figures: dict[str, float]
    has_delays: bool


class Pooled(NamedTuple):
    """One policy in one cell."""

    cell: Cell
    policy: str
    label: str
    seeds: int
    # By metric: how many runs have it, and what they give.
    estimates: dict[str, tuple[int, Spread]]


def runs_of(summary: Mapping[str, Any]) -> list[Run]:
    return [
        Run(run["policy"], run["label"], numbers_of(run), bool(run.get("has_delays")))
        for run in summary["runs"]
    ]


class SweepResults:
    def __init__(self, plan: Plan, finished: Mapping[Point, list[Run]]) -> None:
        self.plan = plan
        points = sorted((p for p in plan.points if p in finished), key=lambda point: point.cell)
        self._runs = [(point, run) for point in points for run in finished[point]]
        self.metrics = list(dict.fromkeys(name for _, run in self._runs for name in run.figures))
        groups: dict[tuple[Cell, str, str], list[Run]] = {}
        for point, run in self._runs:
            groups.setdefault((point.cell, run.policy, run.label), []).append(run)
        self.pooled = [Pooled(*key, len(runs), _estimates(runs)) for key, runs in groups.items()]

    def headlines(self) -> list[str]:
        """The metrics that `run` prints; for other workloads, the first that differ."""

        def is_constant(metric: str) -> bool:
            return len({run.figures.get(metric) for _, run in self._runs}) == 1

        hidden = {} if any(run.has_delays for _, run in self._runs) else PATH_TITLES
        usual = [metric for metric in _TITLES if metric in self.metrics and metric not in hidden]
        return usual or sorted(self.metrics, key=is_constant)[:_HEADLINES]

    def columns(self) -> list[str]:
        return [*(axis.key for axis in self.plan.axes), *_POOLED_COLUMNS]

    def tidy_rows(self) -> list[dict[str, Any]]:
        rows = []
        for row in self.pooled:
            values = self._cells(row.cell).values()
            for metric, (n, (mean, low, high, _)) in row.estimates.items():
                interval = (low, high) if n > 1 else (None, None)
                cells = (*values, row.policy, row.label, metric, n, mean, *interval)
                rows.append(dict(zip(self.columns(), cells, strict=True)))
        return rows

    def run_rows(self) -> list[dict[str, Any]]:
        return [
            self._cells(point.cell)
            | {"policy": run.policy, "label": run.label, "seed": point.seed, "point": point.name}
            # A yes or no becomes 1 or 0.
            | {metric: value + 0 for metric, value in run.figures.items()}
            for point, run in self._runs
        ]

    def files(self) -> dict[str, str]:
        tidy = self.tidy_rows()
        return {
            "sweep.csv": csv_text(tidy) if tidy else ",".join(self.columns()) + "\r\n",
            "runs.csv": csv_text(self.run_rows()),
        }

    def note(self) -> str:
        return _NOTE if len(self.plan.seeds) > 1 else _ONE_SEED_NOTE

    def text_rows(self, metrics: list[str]) -> list[list[str]]:
        """The headings, then a row for each cell and policy."""
        titles = [_TITLES.get(metric, metric) for metric in metrics]
        rows = [[*(axis.key for axis in self.plan.axes), "Policy", *titles, "Seeds"]]
        for row in self.pooled:
            values = map(shown, self.plan.values(row.cell).values())
            figures = [_text(m, row.estimates[m][1]) if m in row.estimates else "" for m in metrics]
            rows.append([*values, row.label, *figures, str(row.seeds)])
        return rows

    def _cells(self, cell: Cell) -> dict[str, Any]:
        values = self.plan.values(cell).items()
        return {key: v if isinstance(v, (int, float)) else shown(v) for key, v in values}


def _estimates(runs: list[Run]) -> dict[str, tuple[int, Spread]]:
    samples: dict[str, list[float]] = {}
    for run in runs:
        for metric, value in run.figures.items():
            samples.setdefault(metric, []).append(value)
    return {metric: (len(values), pooled(metric, values)) for metric, values in samples.items()}


def _text(metric: str, spread: Spread) -> str:
    size = abs(spread.mean)
    spec = ".2f" if size >= 2 else ".3f" if size >= 0.01 or not size else ".2g"
    spec = ".1%" if quantity(metric).is_percent else ",.0f" if size >= 1000 else spec
    return spread.text(lambda value: format(value, spec))
