"""The simulator's speed, with LCE and LRU.

Against the bare loop: the reference mesh's trace, repeated to 300,000 requests. The CPU time
covers making the nodes, reading the spooled requests, serving them, and working out the summary,
the time series and the links' payload. It leaves out imports, parsing the trace, and writing files.
`bare_lru.py` times only its loop. The two take turns; the figure is their median ratio.

At scale: the whole `cachelab run --backend simulate`, report included, in a process of its own.
1,000 nodes form a Watts-Strogatz graph with the origin behind three of them. Each caches 1,000 of
a million Zipf objects, and a request passes about seven caches. Time is by the clock, and memory
is the peak resident size. Growth compares the CPU times of 10 million and 1 million requests.
"""

import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from cachelab.experiments.model.experiment import Experiment
from cachelab.experiments.reproduce.tools import simulated
from cachelab.experiments.scenario.resolve import load_experiment

from .rows import Row
from .running import simulating

REPEATS, PAIRS = 15, 7
LEAST_RATIO, MOST_SECONDS, MOST_BYTES, MOST_GROWTH = 0.2, 180, 2e9, 11

LARGE_SCENARIO = """
topology = { source = "ws:nodes=1000,k=4,p=0.1", origin = ["n0", "n333", "n666"] }
catalog = { objects = 1_000_000 }
caches = { size = 1000 }
workload = { alpha = 0.8, rate = 10 }
policy = [{ name = "lce", eviction = "lru" }]
"""
# The nodes together make 10,000 requests per second.
SHORT_DURATION, LONG_DURATION = 100, 1000


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield _against_bare_loop(Path(scratch))
        yield from _at_scale(Path(scratch))


def _against_bare_loop(scratch: Path) -> Row:
    what, target = "Simulator against a bare LRU loop", f"at least {LEAST_RATIO} ×"
    if not (shared := os.environ.get("CACHELAB_SHARED")):
        return Row(what, target, "CACHELAB_SHARED is not set", None)
    case, script = Path(shared, "reference", "mesh"), Path(shared, "tools", "bare_lru.py")
    if missing := [path for path in (case, script) if not path.exists()]:
        return Row(what, target, f"CACHELAB_SHARED lacks {missing[0].relative_to(shared)}", None)
    experiment = _repeated(case.resolve(), scratch)
    pairs = []
    for _ in range(PAIRS):
        printed = subprocess.check_output([sys.executable, script, case], text=True)
        bare_hits, bare_rate = map(int, re.findall(r"\d+", printed))
        hits, rate = _hits_and_rate(experiment)
        if hits != bare_hits:
            return Row(what, target, f"{hits:,} hits, but the loop has {bare_hits:,}", False)
        pairs.append((rate / bare_rate, rate, bare_rate))
    ratio, ours, theirs = map(median, zip(*pairs, strict=True))
    measured = f"{ratio:.2f} × ({ours:,.0f} against {theirs:,.0f} requests per CPU second)"
    return Row(what, target, measured, ratio >= LEAST_RATIO)


def _repeated(case: Path, scratch: Path) -> Experiment:
    reference = json.loads((case / "expected.json").read_text())
    with (case / "requests.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    span, trace = float(rows[-1]["time"]), scratch / "requests.csv"
    with trace.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        for repeat in range(REPEATS):
            writer.writerows(row | {"time": float(row["time"]) + repeat * span} for row in rows)
    scenario = {
        "topology": {"source": str(case / "links.csv"), "origin": [reference["origin_router"]]},
        "caches": {"size": reference["cache_size"]},
        "workload": {"file": str(trace)},
        "policy": [{"name": "lce", "eviction": "lru"}],
    }
    return load_experiment(scenario, [], None)


def _hits_and_rate(experiment: Experiment) -> tuple[int, float]:
    start = time.process_time()
    [outcome] = simulated(experiment)
    summary, _, _ = outcome.summary, outcome.timeseries, outcome.links
    seconds = time.process_time() - start
    hits = sum(node["hits"] for node in summary["nodes"].values())
    return hits, summary["metrics"]["requests"] / seconds


def _at_scale(scratch: Path) -> Iterator[Row]:
    scenario = scratch / "large.toml"
    scenario.write_text(LARGE_SCENARIO)
    short, long = (
        simulating(scenario, f"workload.duration={duration}")
        for duration in (SHORT_DURATION, LONG_DURATION)
    )
    yield Row(
        "Simulating 1,000 nodes, 1 million objects, 10 million requests",
        f"under {MOST_SECONDS} s and {MOST_BYTES / 1e9:g} GB",
        f"{long.seconds:.0f} s and {long.peak_bytes / 1e9:.2f} GB for {long.requests:,} requests",
        long.seconds < MOST_SECONDS and long.peak_bytes < MOST_BYTES,
    )
    growth = long.cpu_seconds / short.cpu_seconds
    yield Row(
        "Simulating ten times the requests",
        f"at most {MOST_GROWTH} × the time",
        f"{growth:.1f} × ({long.cpu_seconds:.0f} against {short.cpu_seconds:.0f} CPU seconds)",
        growth <= MOST_GROWTH,
    )
