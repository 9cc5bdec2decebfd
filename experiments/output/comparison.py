"""The comparison of policies, as rows of text for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..metrics.latency import PERCENTILES

Run = Mapping[str, Any]

TITLES = {"ntc": "NTC", "aht": "AHT", "byte_hit_ratio": "Byte-hit ratio"}
NET_SAVING = {"net_saving": "Net saving"}
LEGEND = "NTC: network transport cost per second. AHT: average hops travelled by uncached chunks."
NET_LEGEND = (
    "Net saving: against no caching, after paying for placement fetches and messages. "
    "NTC saved: before."
)
# Shown for a run that has delays.
PATH_TITLES = {"mean_latency_ms": "Latency (ms)", "path_stretch": "Stretch"}
_PATH_LEGEND = (
    "Latency: a request's mean round trip, from the links' delays. "
    "Stretch: its hops, as a multiple of those to the origin."
)
PAYLOAD_HEADINGS = [
    "Policy",
    "Net saving",
    *TITLES.values(),
    "NTC saved",
    "Of possible",
    *PATH_TITLES.values(),
    "Requests",
]
_WIRE_TITLES = {"total_ntc": "Total NTC", **TITLES}
# The bound is called loose beyond this share of the possible saving.
_LOOSE = 0.02
# The share of the delivered bytes at which the two accounts begin to differ.
_TOLERATED_SURPLUS = 0.03


def figure(metric: str, value: float) -> str:
    if metric in ("ntc", "total_ntc"):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    if metric == "mean_latency_ms":
        return f"{value:.1f}" if value >= 1 else f"{value:.2g}"
    return f"{value:.2f}" if metric in ("aht", "path_stretch") else f"{value:.3f}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def label(run: Run) -> str:
    return str(run["label"]) + ("" if run["complete"] else " (incomplete)")


def legends(runs: Sequence[Run]) -> list[str]:
    has_delays = any(run.get("has_delays") for run in runs)
    lines = [NET_LEGEND, LEGEND, *[_PATH_LEGEND] * has_delays]
    if any("clients" in run for run in runs):
        lengths = ", ".join(f"{run['label']} {run['measured_seconds']:.1f} s" for run in runs)
        lines.append(
            f"NTC is per second, and a run lasts as long as its clients: {lengths}. "
            "So compare the savings."
        )
    return lines


def bound_note(bound: Mapping[str, Any]) -> str:
    if bound["ntc"] is None:
        return f"No bound on the possible saving: {bound['note']}."
    least = figure("ntc", bound["ntc"])
    note = f"Of possible: share of the possible saving. No fixed placement gets NTC below {least}."
    reached = bound.get("reached_ntc") or bound["ntc"]
    if reached - bound["ntc"] > _LOOSE * (bound.get("ntc_without_caches", 0) - bound["ntc"]) > 0:
        note += f" The best one may be as high as {figure('ntc', reached)}."
    if bound.get("in_hindsight"):
        note += " A policy that follows the changing demand can pass 100%."
    return note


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
    rows = []
    for run, row in zip(runs, sizes, strict=True):
        cells, metrics = [f"{size:,}" for size in row], run["metrics"]
        for column, key in enumerate(("control_ntc", "placement_ntc")):
            if metrics.get(key) and metrics["ntc_without_caches"]:
                cells[column] += f" ({metrics[key] / metrics['ntc_without_caches']:.1%})"
        rows.append([label(run), *cells])
    headings = ["Policy", "Control", "Placement", "Control in warm-up", "Placement in warm-up"]
    return [headings, *rows] if any(map(any, sizes)) else []


def out_of_band_rows(runs: Sequence[Run]) -> list[list[str]]:
    """What passes between the controller and the nodes; nothing if there is none."""
    titles = {
        "announcements": "Announcements",
        "rule_changes": "Rule changes",
        "assignment_bytes": "Assignments (bytes)",
    }
    counts = [run.get("out_of_band", {}) for run in runs]
    shown = [key for key in titles if any(count.get(key) for count in counts)]
    rows = [
        [label(run), *("" if count.get(key) is None else f"{count[key]:,}" for key in shown)]
        for run, count in zip(runs, counts, strict=True)
    ]
    return [["Policy", *(titles[key] for key in shown)], *rows] if shown else []


def payload_rows(runs: Sequence[Run]) -> list[list[str]]:
    """The headings, then a row for each run."""
    return without_blank_columns([PAYLOAD_HEADINGS, *map(payload_row, runs)])


def payload_row(run: Run) -> list[str]:
    metrics = run["metrics"]
    uncached, failed = metrics["ntc_without_caches"], metrics["failed"]
    return [
        label(run),
        # Results from before release 0.3.0 have none.
        percent(metrics.get("net_saving") if uncached else None),
        *(figure(key, metrics[key]) for key in TITLES),
        percent(1 - metrics["ntc"] / uncached if uncached else None),
        percent(metrics["share_of_possible_saving"]),
        *(figure(key, metrics[key]) if run.get("has_delays") else "" for key in PATH_TITLES),
        f"{metrics['requests']:,.0f}" + (f" ({failed:,} failed)" if failed else ""),
    ]


def without_blank_columns(rows: list[list[str]]) -> list[list[str]]:
    columns = [column for column in zip(*rows, strict=True) if any(column[1:]) or len(rows) == 1]
    return [list(row) for row in zip(*columns, strict=True)]


def wire_rows(runs: Sequence[Run]) -> list[list[str]]:
    """The same for the wire account, with its differences; nothing if no run has one."""
    rows = [["Policy", *_WIRE_TITLES.values()]]
    for run in runs:
        if wire := run["wire"]:
            cells = []
            for key in _WIRE_TITLES:
                difference = wire["difference"].get(key)
                note = "" if difference is None else f" ({round(difference, 3) + 0:+.1%})"
                cells.append(figure(key, wire[key]) + note if key in wire else "")
            rows.append([label(run), *cells])
    return without_blank_columns(rows) if len(rows) > 1 else []


def latency_rows(runs: Sequence[Run]) -> list[list[str]]:
    """Measured percentiles, each with the modelled one; nothing if no run measured any."""
    names = ["mean", *(f"p{rank}" for rank in PERCENTILES)]
    rows = [["Policy", *(name.capitalize() for name in names)]]
    for run in runs:
        latency = run.get("latency_ms", {})
        if (measured := latency.get("measured")) and (modelled := latency["modelled"]):
            rows.append([label(run), *(f"{measured[n]:.1f} ({modelled[n]:.1f})" for n in names)])
    return rows if len(rows) > 1 else []


def delayed_hit_rows(runs: Sequence[Run]) -> list[list[str]]:
    """For the simulator's fetch times; nothing if no request waited for another's fetch."""
    rows = [["Policy", "Hit ratio", "Delayed hits", "Of the requests"]]
    for run in runs:
        metrics = run["metrics"]
        if run["backend"] == "simulate" and (count := metrics.get("delayed_hits")):
            share = percent(count / max(metrics["requests"], 1))
            rows.append([label(run), f"{metrics['hit_ratio']:.3f}", f"{count:,}", share])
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
    notes = list(run.get("mistakes", ()))
    if not run.get("kept_pace", True):
        notes.append(
            f"this machine fell {run['worst_lag_seconds']:.1f} s behind the real pace. "
            "Lower workload.rate, or the policy's rounds."
        )
    if run.get("settled") is False:
        notes.append(_why_unsettled(run))
    if cut_off := run.get("cut_off"):
        notes.append(f"{cut_off:,} request(s) failed because no link led to the origin.")
    if run["complete"] and not run["metrics"]["requests"]:
        notes.append("no request came after the warm-up, so every metric is 0.")
    notes += _of_clients(run) if "clients" in run else []
    return [f"{run['label']}: {note}" for note in notes]


def _of_clients(run: Run) -> list[str]:
    notes, counts = [], run["client_requests"]
    failed = [client for client in run["clients"] if client["status"]]
    if failed:
        notes.append(
            f"{len(failed)} client(s) failed. The first, at {failed[0]['node']}, ended with status "
            f"{failed[0]['status']}: see {failed[0]['errors']}."
        )
    if late := [client for client in run["clients"] if client["timed_out"]]:
        notes.append(f"{len(late)} client(s) were ended at their time_limit.")
    if run["complete"] and not counts.get("requests"):
        notes.append("no client asked for an object. A client's cache is at http://localhost/.")
    if abandoned := counts.get("abandoned"):
        notes.append(
            f"clients left {abandoned:,} response(s) before their end. Only the wire account has "
            "what was fetched for those in vain."
        )
    inexact = {
        "asks for a whole object where a client took only part": counts.get("partial") or abandoned,
        "leaves out the responses that no cache may keep": counts.get("uncacheable"),
        "has only the first requests, as it is full": counts.get("unlogged"),
    }
    if reasons := [reason for reason, count in inexact.items() if count]:
        notes.append(f"a replay will differ, since the trace {', and '.join(reasons)}.")
    if counts.get("surplus_bytes", 0) > _TOLERATED_SURPLUS * run["metrics"]["delivered_bytes"]:
        notes.append(
            f"chunks travel whole, so the caches fetched {counts['surplus_bytes']:,} bytes that no "
            "client asked for. The net saving pays for them, as placement; the hit ratios and NTC "
            "do not. With a folder, set a smaller catalog.chunk_size."
        )
    return notes


def _why_unsettled(run: Run) -> str:
    planning = run["planning"]
    if planning and planning["held_back"] > planning["ticks"] / 4:
        # The first plan is the one before any traffic.
        return (
            f"it did not settle: messages may cost {run['parameters']['overhead']:.0%} of the "
            f"traffic, which paid for {max(planning['plans'] - 1, 0)} plan(s). Without a plan a "
            "cache just keeps what passes. Use larger objects, a longer run, or a higher overhead."
        )
    if run["details"].get("cycle"):
        return "it did not settle: the nodes' updates go round in a cycle."
    if not planning and run["parameters"].get("demand") == "measured":
        return (
            "it did not settle: its placement was still changing when the run ended. Measured "
            "demand never stands still; a longer window, or more rounds, may help."
        )
    return (
        "it did not settle, so these are the figures of an unfinished placement. "
        "Raise its rounds, or the workload's duration."
    )


def node_rows(run: Run) -> list[list[str]]:
    """First the figures of the node's users, if it has any, and then those of its cache."""
    rows = [["Node", *TITLES.values(), "Requests", "Lookups", "Hits", "Hits per lookup"]]
    for name, node in run["nodes"].items():
        users = [*(figure(key, node[key]) for key in TITLES), f"{node['requests']:,.0f}"]
        # Results from before release 0.3.0 have no lookups.
        cache = ["", f"{node['hits']:,.0f}" if "lookups" not in node else "", ""]
        if lookups := node.get("lookups"):
            cache = [f"{lookups:,.0f}", f"{node['hits']:,.0f}", f"{node['cache_hit_ratio']:.3f}"]
        rows.append([name, *(users if node["requests"] else [""] * len(users)), *cache])
    return without_blank_columns(rows)
