"""The comparison of policies, as rows of text for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any

Run = Mapping[str, Any]

TITLES = {"ntc": "NTC", "aht": "AHT", "byte_hit_ratio": "Byte-hit ratio"}
LEGEND = "NTC: network transport cost per second. AHT: average hops travelled by uncached chunks."


def figure(metric: str, value: float) -> str:
    if metric == "ntc":
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return f"{value:.2f}" if metric == "aht" else f"{value:.3f}"


def label(run: Run) -> str:
    return str(run["label"]) + ("" if run["complete"] else " (incomplete)")


def payload_rows(runs: Sequence[Run]) -> list[list[str]]:
    """The headings, then a row for each run."""
    rows = [["Policy", *TITLES.values(), "NTC saved", "Requests", "Failed"]]
    for run in runs:
        metrics = run["metrics"]
        uncached = metrics["ntc_without_caches"]
        rows.append(
            [
                label(run),
                *(figure(key, metrics[key]) for key in TITLES),
                f"{1 - metrics['ntc'] / uncached:.1%}" if uncached else "",
                f"{metrics['requests']:,}",
                f"{metrics['failed']:,}",
            ]
        )
    return rows


def wire_rows(runs: Sequence[Run]) -> list[list[str]]:
    """The same for the wire account, with its differences; nothing if no run has one."""
    rows = [["Policy", *TITLES.values()]]
    for run in runs:
        if wire := run["wire"]:
            cells = []
            for key in TITLES:
                difference = wire["difference"][key]
                note = "" if difference is None else f" ({round(difference, 3) + 0:+.1%})"
                cells.append(figure(key, wire[key]) + note)
            rows.append([label(run), *cells])
    return rows if len(rows) > 1 else []


def node_rows(run: Run) -> list[list[str]]:
    rows = [["Node", *TITLES.values(), "Requests", "Hits"]]
    for name, node in run["nodes"].items():
        figures = [figure(key, node[key]) for key in TITLES]
        rows.append([name, *figures, f"{node['requests']:,}", f"{node['hits']:,}"])
    return rows
