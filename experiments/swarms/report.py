"""report.html for swarms, built from output folders alone."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..metrics.confidence import Estimate
from ..output.stored import Stored
from ..report.charts import add_legend, draw_bar, label_bars, over_time
from ..report.figures import styled_figure, to_image
from ..report.pages import render
from ..report.pooling import difference_rows, pools_of, prefixes_of
from . import tables


class SwarmReport:
    def __init__(self, folders: Sequence[Stored]) -> None:
        self._folders = folders
        self._pools = pools_of(folders)
        # Each policy of each pool: its label's prefix, and its runs.
        self._entries = [
            (pool.prefix, runs)
            for pool in self._pools
            for runs in zip(*(folder.runs for folder in pool.folders), strict=True)
        ]
        self._labels = [label for pool in self._pools for label in pool.labels]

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
            charts=self._charts("svg"),
        )

    def figures(self, kind: str) -> dict[str, bytes]:
        return {f"{name}.{kind}": image for name, image in self._charts(kind).items()}

    def _charts(self, kind: str) -> dict[str, bytes]:
        if not any(any(folder.series) for folder in self._folders):
            return {}
        titles = {key: f"{title} (Mbit/s)" for key, title in tables.TRAFFIC.items()}
        return {
            "comparison": self._savings(kind),
            "over-time": over_time(self._pools, kind, titles),
            "by-swarm": self._by_swarm(kind),
        }

    def _savings(self, kind: str) -> bytes:
        with styled_figure(11, 0.9 + 0.32 * len(self._entries)) as figure:
            panels = figure.subplots(1, 2, sharey=True)
            for axes, (metric, title) in zip(panels, tables.SAVINGS.items(), strict=True):
                for row, (_, runs) in enumerate(self._entries):
                    if None not in (values := [run["metrics"][metric] for run in runs]):
                        draw_bar(axes, row, values)
                axes.set(xlabel=f"{title}, against no cache")
                axes.xaxis.set_major_formatter(PercentFormatter(1))
            label_bars(panels, self._labels)
            return to_image(figure, kind)

    def _by_swarm(self, kind: str) -> bytes:
        titles = {"cache_mbps": "From the cache (Mbit/s)", "incoming_mbps": "Incoming (Mbit/s)"}
        with styled_figure(11, 3.2 + 0.06 * len(self._labels)) as figure:
            for axes, (metric, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
                lines = []
                for _, runs in self._entries:
                    swarms = zip(*(run["swarms"] for run in runs), strict=True)
                    means = [Estimate.of([s[metric] for s in seeds]).mean for seeds in swarms]
                    lines += axes.plot(range(1, len(means) + 1), means, marker="o", markersize=4)
                axes.set(xlabel="Swarm", ylabel=title, ylim=0)
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            add_legend(figure, lines, self._labels)
            return to_image(figure, kind)
