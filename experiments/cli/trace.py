"""`cachelab trace`: shows how a trace is read, and what is in it."""

import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachelab.topos.support.errors import InputError, suggest

from ..output.folder import write_new_file
from ..output.terminal import err, out, printable, show_table
from ..scenario.checking import check_table
from ..scenario.document import Document, parse_assignment
from ..scenario.workload import READING_KEYS
from ..workloads import measures
from ..workloads.durations import duration_text
from ..workloads.readers.base import Reader, Requests
from ..workloads.readers.cells import looked_up
from ..workloads.readers.load import Loaded, load
from ..workloads.schema import WorkloadSection
from .topo import check_new_image

_REQUESTS_SHOWN = 5
_KEYS = [f"workload.{key}" for key in (*READING_KEYS, "duration", "requests")]
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
# 1973 and 2286. Other times are not taken for dates.
_DATES = 1e8, 1e10


class _NamedPlaces:
    """In place of a network: each client or node that the files name is a place of its own."""

    def __init__(self) -> None:
        self.numbers: defaultdict[str, int] = defaultdict(count().__next__)

    def nodes(self, reader: Reader, requests: Requests) -> NDArray[np.int32]:
        return looked_up(self.numbers, requests.places).astype(np.int32)


def describe(
    files: Sequence[Path], as_json: bool, drawing: Path | None, settings: Sequence[str]
) -> None:
    if drawing is not None:
        check_new_image(drawing)
    places = _NamedPlaces()
    loaded = load(files, _section(settings), lambda: places)
    counts = measures.request_counts(loaded.trace)
    fit = measures.fit_zipf(counts)
    curve = measures.lru_curve(loaded.trace, loaded.sizes or [1] * len(counts))
    facts = _facts(loaded, list(places.numbers), counts) | {
        "zipf": fit and fit._asdict(),
        "lru": [point._asdict() for point in curve],
    }
    if as_json:
        print(json.dumps(facts))
    else:
        _show(facts)
    if drawing is not None:
        # Matplotlib takes long to load.
        from ..report.trace_chart import trace_image

        image = trace_image(counts, fit, curve, bool(loaded.sizes), drawing.suffix[1:].lower())
        write_new_file(drawing, image, f"--draw {drawing}")
        err.print(f"Wrote {printable(str(drawing))}.")


def _section(settings: Sequence[str]) -> WorkloadSection:
    document = Document({"workload": {}}, "--set", Path())
    for key, value in map(parse_assignment, settings):
        if ".".join(key.split(".")[:2]) not in _KEYS:
            hint = suggest(key if key.startswith("workload.") else f"workload.{key}", _KEYS)
            raise InputError(f"--set {key}: this does not change how a trace is read. {hint}")
        document.override(key, value)
    document.refuse_alternatives()
    return check_table(document, ("workload",), document.data["workload"], WorkloadSection)


def _facts(loaded: Loaded, places: list[str], counts: NDArray[np.int64]) -> dict[str, Any]:
    trace, sizes, readers = loaded.trace, loaded.sizes, loaded.readers
    has_times, names = readers[0].has_times, loaded.objects.names()
    place = "node" if readers[0].names_nodes else "client"
    # As in a run, a client's letter case does not matter.
    named = {places[at] if place == "node" else places[at].lower() for at in trace.users} - {""}
    first, last = trace.time_of(0), trace.time_of(trace.request_count - 1)
    is_dated = has_times and _DATES[0] <= trace.start < _DATES[1]
    return {
        "files": [
            {
                "file": str(reader.path),
                "format": reader.format.name,
                "title": reader.format.title,
                "columns": reader.columns,
                "skipped": dict(reader.skipped),
            }
            for reader in readers
        ],
        "requests": trace.request_count,
        "objects": trace.object_count,
        "objects_requested_once": int(np.count_nonzero(counts == 1)),
        "clients": None,
        "nodes": None,
        f"{place}s": len(named) or None,
        "object_bytes": sizes and sum(sizes),
        "requested_bytes": sizes and sum(map(int.__mul__, counts.tolist(), sizes)),
        "seconds": round(last - first, 9) if has_times else None,
        "start": (_EPOCH + timedelta(0, trace.start + first)).isoformat() if is_dated else None,
        "first_requests": [
            {
                "time": time if has_times else None,
                place: places[at] or None,
                "object": names[obj],
                "size": sizes and sizes[obj],
            }
            for time, at, obj in next(trace.batches()).part(0, _REQUESTS_SHOWN).timed_requests()
        ],
    }


def _show(facts: dict[str, Any]) -> None:
    counted = [key for key in ("requests", "objects", "clients", "nodes") if facts[key]]
    shown = [f"{facts[key]:,} {key[:-1] if facts[key] == 1 else key}" for key in counted]
    out.print(", ".join(shown), style="bold")
    for file in facts["files"]:
        taken = [
            name if heading == name else f"{name} from {heading}"
            for name, heading in file["columns"].items()
        ]
        where = f" of {file['file']}" if len(facts["files"]) > 1 else ""
        out.print(printable(f'Format{where}: {file["title"]} ("{file["format"]}")'))
        out.print(printable(f"Columns: {', '.join(taken)}"))
    span = "none given" if facts["seconds"] is None else duration_text(facts["seconds"])
    out.print(f"Time: {span}" + (f", from {facts['start']}" if facts["start"] else ""))
    has_sizes = facts["object_bytes"] is not None
    if has_sizes:
        requested, stored = facts["requested_bytes"], facts["object_bytes"]
        out.print(f"Bytes: {requested:,} requested, {stored:,} in all objects together")
    out.print(f"Objects requested only once: {facts['objects_requested_once']:,}")
    if fit := facts["zipf"]:
        out.print(
            f"Popularity: Zipf exponent {fit['alpha']:.2f}, fitted to the {fit['objects']:,} "
            f"objects with {measures.LEAST_REQUESTS_FITTED} or more requests"
        )
    else:
        out.print("Popularity: too few repeated requests to fit a Zipf exponent")

    first = facts["first_requests"]
    keys = [key for key in first[0] if any(request[key] is not None for request in first)]
    rows = [["" if request[k] is None else str(request[k]) for k in keys] for request in first]
    show_table("First requests", [[key.capitalize() for key in keys], *rows], numeric=False)
    rows = [["Size", "Bytes" if has_sizes else "Objects", "Miss ratio", "Byte-miss ratio"]]
    for percent, capacity, *ratios in (point.values() for point in facts["lru"]):
        rows.append([f"{percent:g}%", f"{capacity:,}", *(f"{ratio:.3f}" for ratio in ratios)])
    show_table("One LRU cache that gets every request", [row[: 3 + has_sizes] for row in rows])
