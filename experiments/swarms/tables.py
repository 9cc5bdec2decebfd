"""The comparison of allocators, as rows of text for the terminal and the report."""

from collections.abc import Sequence

from ..metrics.quantities import pooled
from ..output.comparison import Run, label, percent

TRAFFIC = {"incoming_mbps": "Incoming", "outgoing_mbps": "Outgoing", "cache_mbps": "From the cache"}
SAVINGS = {"incoming_saving": "Incoming saved", "outgoing_saving": "Outgoing saved"}
LEGEND = "Traffic between the ISPs and from the cache, in Mbit/s. Saved: against no cache."
_PEERS = {
    "local_leechers": "Local leechers",
    "local_seeds": "Local seeds",
    "remote_leechers": "Remote leechers",
    "remote_seeds": "Remote seeds",
}


def comparison_rows(entries: Sequence[tuple[str, Sequence[Run]]]) -> list[list[str]]:
    """An entry is a label's prefix, and one policy's runs with different seeds."""
    rows = [["Policy", *SAVINGS.values(), *TRAFFIC.values(), "Downloads"]]
    for prefix, runs in entries:
        samples = [run["metrics"] for run in runs]
        completed = sum(metrics["completed"] for metrics in samples)
        rows.append(
            [prefix + label(runs[0]), *_cells(samples, [*SAVINGS, *TRAFFIC]), f"{completed:,}"]
        )
    return rows


def swarm_rows(runs: Sequence[Run]) -> list[list[str]]:
    titles = {**SAVINGS, **TRAFFIC, "allocated_mbps": "Allocated", **_PEERS}
    rows = [["Swarm", "Local share", *titles.values()]]
    for number, samples in enumerate(zip(*(run["swarms"] for run in runs), strict=True), 1):
        rows.append([str(number), f"{samples[0]['local_share']:.0%}", *_cells(samples, [*titles])])
    return rows


def caveats(run: Run) -> list[str]:
    notes = list(run["caveats"])
    if run["complete"] and not run["metrics"]["completed"]:
        notes.append("no download finished after the warm-up. Make workload.duration longer.")
    return [f"{run['label']}: {note}" for note in notes]


def _cells(samples: Sequence[Run], keys: Sequence[str]) -> list[str]:
    columns = ((key, [sample[key] for sample in samples]) for key in keys)
    return [
        ""
        if None in values
        else pooled(key, values).text(percent if key in SAVINGS else "{:,.1f}".format)
        for key, values in columns
    ]
