"""report.html: one file that needs no network, built from output folders alone."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import msgspec

from ..output import comparison
from ..output.stored import Stored
from ..output.views import Views
from . import charts
from .charted import ChartedReport
from .choices import Choices
from .drawing import network_image, network_map
from .layout import Chart
from .pages import render, script
from .pooling import comparison_rows, difference_rows, pools_of, prefixes_of


class ContentReport(ChartedReport):
    def __init__(self, folders: Sequence[Stored]) -> None:
        self._folders = folders
        self._pools = pools_of(folders)
        self._prefixes = prefixes_of(folders)

    def text(self, destination: Path) -> str:
        named = list(zip(self._prefixes, self._folders, strict=True))
        runs = [run | {"label": prefix + run["label"]} for prefix, f in named for run in f.runs]
        titles = [f.views.name if f.views else f.path.resolve().name for f in self._folders]
        return render(
            "report.html",
            name=", ".join(dict.fromkeys(titles)),
            folders=named,
            is_pooled=len(self._pools) < len(self._folders),
            payload=comparison_rows(self._pools),
            differences=difference_rows(self._pools),
            bounds=[pool.bound_note() for pool in self._pools],
            legend=" ".join(comparison.legends(runs)),
            wire=comparison.wire_rows(runs),
            delayed_hits=comparison.delayed_hit_rows(runs),
            latency=comparison.latency_rows(runs),
            caveats=[
                *dict.fromkeys(c for f in self._folders for c in f.summary.get("cautions", ())),
                *(caveat for run in runs for caveat in comparison.caveats(run)),
            ],
            unshaped=dict.fromkeys(n for run in runs for n in comparison.unshaped_notes(run)),
            overhead=comparison.overhead_rows(runs),
            out_of_band=comparison.out_of_band_rows(runs),
            details=comparison.detail_rows(runs),
            nodes=[(run["label"], comparison.node_rows(run)) for run in runs],
            audits=[
                (prefix, _link(folder.path / "audit.csv", destination))
                for prefix, folder in named
                if (folder.path / "audit.csv").is_file()
            ],
            charts=self._for_page(),
            timeless=charts.timeless(self._pools, self._choices),
            has_warmup=all(f.warmup for f in self._folders),
            has_instant_origin=any(
                not link.delay_ms
                for _, views in self._drawn()
                for link in views.network.origin_links
            ),
            explorer=[_explorer(labels, views) for labels, views in self._drawn()],
            script=script("report.js"),
        )

    def figures(self, kind: str) -> dict[str, bytes]:
        """By file name. The networks are numbered as the comparison's rows that have one."""
        images, width = super().figures(kind), self._choices.width
        drawn = [(views.network, run) for _, views in self._drawn() for run in views.runs]
        for number, (network, run) in enumerate(drawn, 1):
            loads = run.loads[: len(network.links)]
            title = "Payload, both ways (bytes per second)"
            images[f"network-{number}.{kind}"] = network_image(network, kind, loads, title, width)
        return images

    def _chart(self, choices: Choices) -> dict[str, Chart]:
        pools, runs = self._pools, [run for folder in self._folders for run in folder.runs]
        # The net saving leads, unless some results are from before it was measured.
        has_net = all("net_saving" in run["metrics"] for run in runs)
        usual = [*(comparison.NET_SAVING if has_net else ()), *comparison.TITLES]
        choices = choices.checked(usual, charts.metrics_in(pools), ["time", *charts.DISTRIBUTIONS])
        return {
            "comparison": charts.comparison(pools, choices),
            "over-time": charts.over_time(pools, choices),
            "distributions": charts.distributions(pools, choices),
        }

    def _drawn(self) -> Iterator[tuple[list[str], Views]]:
        """Placements cannot be averaged, so one folder stands for each pool."""
        for pool in self._pools:
            if (folder := next((f for f in pool.folders if f.views), None)) and folder.runs:
                assert folder.views
                seed = f" (seed {folder.seed})" if len(pool.folders) > 1 else ""
                yield [label + seed for label in pool.labels], folder.views


def _explorer(labels: list[str], views: Views) -> dict[str, Any]:
    network = network_map(views.network)
    runs = [
        {
            "label": label,
            "loads": run.loads if network["points"] else [],
            "holdings": msgspec.to_builtins(run.holdings),
        }
        for label, run in zip(labels, views.runs, strict=True)
    ]
    return {"network": network, "runs": runs}


def _link(file: Path, start: Path) -> str:
    try:
        return quote(os.fsencode(Path(os.path.relpath(file.resolve(), start.resolve())).as_posix()))
    except ValueError:
        # Windows has no relative path between drives.
        return file.resolve().as_uri()
