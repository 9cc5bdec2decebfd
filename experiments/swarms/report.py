"""report.html for swarms, built from output folders alone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ..output.stored import Stored
from ..report import charts
from ..report.charted import ChartedReport
from ..report.choices import Choices
from ..report.layout import Chart
from ..report.pages import render
from ..report.pooling import difference_rows, pools_of, prefixes_of
from ..report.scales import Scale
from . import tables

_BY_SWARM = ("cache_mbps", "incoming_mbps")


class SwarmReport(ChartedReport):
    def __init__(self, folders: Sequence[Stored]) -> None:
        self._folders = folders
        self._pools = pools_of(folders)
        # Each policy of each pool: its label's prefix, and its runs.
        self._entries = [
            (pool.prefix, runs)
            for pool in self._pools
            for runs in zip(*(folder.runs for folder in pool.folders), strict=True)
        ]
        self._labels = charts.labels_of(self._pools)

    def text(self, destination: Path) -> str:
        named = list(zip(prefixes_of(self._folders), self._folders, strict=True))
        titles = [folder.summary["name"] for folder in self._folders]
        return render(
            "swarms.html",
            name=", ".join(dict.fromkeys(titles)),
            folders=named,
            is_pooled=len(self._pools) < len(self._folders),
            comparison=tables.comparison_rows(self._entries),
            legend=tables.LEGEND,
            differences=difference_rows(self._pools),
            caveats=[p + note for p, f in named for run in f.runs for note in tables.caveats(run)],
            swarms=[
                (label, tables.swarm_rows(runs))
                for label, (_, runs) in zip(self._labels, self._entries, strict=True)
            ],
            charts=self._for_page(),
            timeless=charts.timeless(self._pools, self._choices),
        )

    def _chart(self, choices: Choices) -> dict[str, Chart]:
        pools, usual = self._pools, [*tables.SAVINGS, *tables.TRAFFIC]
        checked = choices.checked(usual, charts.metrics_in(pools), ["time", "swarm"])

        def by_default(metrics: Iterable[str]) -> Choices:
            return checked if choices.metrics else replace(checked, metrics=list(metrics))

        return {
            "comparison": charts.comparison(pools, by_default(tables.SAVINGS)),
            "over-time": charts.over_time(pools, by_default(tables.TRAFFIC)),
            "by-swarm": self._by_swarm(by_default(_BY_SWARM)),
        }

    def _by_swarm(self, choices: Choices) -> Chart:
        swarms = [
            [*zip(*(run["swarms"] for run in runs), strict=True)] for _, runs in self._entries
        ]
        curves: dict[str, list[charts.Curve]] = {
            metric: [
                {number: charts.mean_of(metric, seeds) for number, seeds in enumerate(each, 1)}
                for each in swarms
            ]
            for metric in choices.metrics
        }
        across = Scale("Swarm", [1, max(map(len, swarms), default=1)], is_whole=True)
        across.is_log = "x" in choices.log
        return charts.line_chart(self._labels, across.named("swarm", choices), curves, choices)
