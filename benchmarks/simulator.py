"""The simulator's speed, with LCE and LRU.

Against the bare loop: the reference mesh's trace, repeated to 2 million requests in a plain CSV
file. The CPU time is that of the whole `cachelab run --backend simulate`: imports, reading the
file, serving the requests, the bound and the report. `bare_lru.py` times only its loop. It runs
before and after each command, and the figure is the median ratio.

At scale: the whole `cachelab run --backend simulate`, report included, in a process of its own.
1,000 nodes form a Watts-Strogatz graph with the origin behind three of them. Each caches 1,000 of
a million Zipf objects, and a request passes about seven caches. Time is by the clock, and memory
is the peak resident size. Growth compares the CPU times of 10 million and 1 million requests.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import harmonic_mean, median

import tomli_w

from cachelab.experiments.reproduce.tools import simulated
from cachelab.experiments.scenario.resolve import load_experiment

from .rows import Row
from .running import simulating

# The trace has 20,000 requests.
LOOPS_REPEATS, REPEATS, TURNS = 15, 100, 3
LOOP_RUNS = 4
MOST_MEMORY_GROWTH = 1.05
LEAST_RATIO, MOST_SECONDS, MOST_BYTES, MOST_GROWTH = 0.25, 180, 2e9, 11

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
        yield from _against_bare_loop(Path(scratch))
        yield from _at_scale(Path(scratch))


def _against_bare_loop(scratch: Path) -> Iterator[Row]:
    what = "Reading and simulating a CSV file of 2 million requests, against a bare LRU loop"
    target = f"at least {LEAST_RATIO} ×"
    if not (shared := os.environ.get("CACHELAB_SHARED")):
        yield Row(what, target, "CACHELAB_SHARED is not set", None)
        return
    case, script = Path(shared, "reference", "mesh"), Path(shared, "tools", "bare_lru.py")
    if missing := [path for path in (case, script) if not path.exists()]:
        yield Row(what, target, f"CACHELAB_SHARED lacks {missing[0].relative_to(shared)}", None)
        return

    def bare_loop() -> tuple[int, float]:
        """Its hits and its rate. One run is too short to meet the load that the command meets."""
        command = [sys.executable, str(script), str(case)]
        printed = [subprocess.check_output(command, text=True) for _ in range(LOOP_RUNS)]
        hits, rates = zip(*(map(int, re.findall(r"\d+", text)) for text in printed), strict=True)
        return hits[0], harmonic_mean(rates)

    short, long = (_repeated(case.resolve(), scratch, n) for n in (LOOPS_REPEATS, REPEATS))
    bare_hits, before = bare_loop()
    if (hits := _hits(short)) != bare_hits:
        yield Row(what, target, f"{hits:,} hits, but the loop has {bare_hits:,}", False)
        return
    turns = []
    for _ in range(TURNS):
        cost, (_, after) = simulating(long), bare_loop()
        rate, bare_rate = cost.requests / cost.cpu_seconds, harmonic_mean([before, after])
        turns.append((rate / bare_rate, rate, bare_rate, cost.peak_bytes))
        before = after
    ratio, ours, theirs, peak = map(median, zip(*turns, strict=True))
    measured = f"{ratio:.2f} × ({ours:,.0f} against {theirs:,.0f} requests per CPU second)"
    yield Row(what, target, measured, ratio >= LEAST_RATIO)
    least = simulating(short).peak_bytes
    yield Row(
        "Memory for that file, against one of 300,000 requests",
        f"at most {MOST_MEMORY_GROWTH} ×",
        f"{peak / least:.2f} × ({peak / 1e6:.0f} against {least / 1e6:.0f} MB)",
        peak <= MOST_MEMORY_GROWTH * least,
    )


def _repeated(case: Path, scratch: Path, repeats: int) -> Path:
    """A scenario that plays the case's trace so many times."""
    reference = json.loads((case / "expected.json").read_text())
    header, *lines = (case / "requests.csv").read_text().splitlines()
    rows = [(float(time), rest) for time, rest in (line.split(",", 1) for line in lines)]
    span, trace = rows[-1][0], scratch / f"{repeats}.csv"
    with trace.open("w") as file:
        file.write(f"{header}\n")
        for repeat in range(repeats):
            file.writelines(f"{time + repeat * span:.6f},{rest}\n" for time, rest in rows)
    scenario = {
        "topology": {"source": str(case / "links.csv"), "origin": [reference["origin_router"]]},
        "caches": {"size": reference["cache_size"]},
        "workload": {"file": str(trace)},
        "policy": [{"name": "lce", "eviction": "lru"}],
    }
    path = trace.with_suffix(".toml")
    path.write_text(tomli_w.dumps(scenario))
    return path


def _hits(scenario: Path) -> int:
    [outcome] = simulated(load_experiment(scenario))
    return sum(node["hits"] for node in outcome.summary["nodes"].values())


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
