"""The comparison of policies, as rows of text for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..metrics.latency import PERCENTILES

Run = Mapping[str, Any]

TITLES = {"ntc": "NTC", "aht": "AHT", "byte_hit_ratio": "Byte-hit ratio"}
LEGEND = "NTC: network transport cost per second. AHT: average hops travelled by uncached chunks."


def figure(metric: str, value: float) -> str:
    if metric == "ntc":
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return f"{value:.2f}" if metric == "aht" else f"{value:.3f}"


def label(run: Run) -> str:
    return str(run["label"]) + ("" if run["complete"] else " (incomplete)")


def bound_note(bound: Mapping[str, Any]) -> str:
    if bound["ntc"] is None:
        return f"No bound on the possible saving: {bound['note']}."
    least = figure("ntc", bound["ntc"])
    return f"Of possible: share of the possible saving. No fixed placement gets NTC below {least}."


def detail_rows(runs: Sequence[Run]) -> list[list[str]]:
    """The policies' own single figures; nothing if there are none."""
    rows = [
        [
            run["label"],
            name.replace("_", " "),
            f"{value:,.6g}" if isinstance(value, float) else str(value),
        ]
        for run in runs
        for name, value in run["details"].items()
        if not isinstance(value, (list, dict))
    ]
    return [["Policy", "Figure", "Value"], *rows] if rows else []


def overhead_rows(runs: Sequence[Run]) -> list[list[str]]:
    """Traffic that policies cause themselves; nothing if there is none."""
    sizes = [
        [
            run[part][key]
            for part in ("metrics", "warmup")
            for key in ("control_bytes", "placement_bytes")
        ]
        for run in runs
    ]
    rows = [
        [label(run), *(f"{size:,}" for size in row)] for run, row in zip(runs, sizes, strict=True)
    ]
    headings = ["Policy", "Control", "Placement", "Control in warm-up", "Placement in warm-up"]
    return [headings, *rows] if any(map(any, sizes)) else []


def payload_rows(runs: Sequence[Run]) -> list[list[str]]:
    """The headings, then a row for each run."""
    rows = [["Policy", *TITLES.values(), "NTC saved", "Of possible", "Requests"]]
    for run in runs:
        metrics = run["metrics"]
        uncached, failed = metrics["ntc_without_caches"], metrics["failed"]
        share = metrics["share_of_possible_saving"]
        rows.append(
            [
                label(run),
                *(figure(key, metrics[key]) for key in TITLES),
                f"{1 - metrics['ntc'] / uncached:.1%}" if uncached else "",
                "" if share is None else f"{share:.1%}",
                f"{metrics['requests']:,.0f}" + (f" ({failed:,} failed)" if failed else ""),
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


def latency_rows(runs: Sequence[Run]) -> list[list[str]]:
    """Measured percentiles, each with the modelled one; nothing if no run measured any."""
    names = ["mean", *(f"p{percent}" for percent in PERCENTILES)]
    rows = [["Policy", *(name.capitalize() for name in names)]]
    for run in runs:
        latency = run.get("latency_ms", {})
        if (measured := latency.get("measured")) and (modelled := latency["modelled"]):
            rows.append([label(run), *(f"{measured[n]:.1f} ({modelled[n]:.1f})" for n in names)])
    return rows if len(rows) > 1 else []


def is_shaped(run: Run) -> bool:
    return any(figure["asked"] for figure in _shaping(run).values())


def unshaped_notes(run: Run) -> list[str]:
    return [
        f"The {name} of {count:,} link(s) was not applied: {reason}."
        for name, figure in _shaping(run).items()
        if figure["asked"]
        for reason, count in figure["not_applied"].items()
    ]


def _shaping(run: Run) -> Mapping[str, Any]:
    return dict((run.get("emulation") or {}).get("shaping", {}))


def caveats(run: Run) -> list[str]:
    """What a reader must know before trusting this run's figures."""
    notes = []
    if not run.get("kept_pace", True):
        notes.append(
            f"this machine fell {run['worst_lag_seconds']:.1f} s behind the real pace. "
            "Lower workload.rate, or the policy's rounds."
        )
    if cut_off := run.get("cut_off"):
        notes.append(f"{cut_off:,} request(s) failed because no link led to the origin.")
    if run["complete"] and not run["metrics"]["requests"]:
        notes.append("no request came after the warm-up, so every metric is 0.")
    return [f"{run['label']}: {note}" for note in notes]


def node_rows(run: Run) -> list[list[str]]:
    rows = [["Node", *TITLES.values(), "Requests", "Hits"]]
    for name, node in run["nodes"].items():
        figures = [figure(key, node[key]) for key in TITLES]
        rows.append([name, *figures, f"{node['requests']:,.0f}", f"{node['hits']:,.0f}"])
    return rows
