"""Emulation's throughput and start-up: LCE with LRU at the fast pace, through `cachelab run`.

Rates are verified requests, or their bytes, over the run's `wall_seconds`: the median of three
runs. Start-up counts from the command to its first line of progress. Memory is the largest sum
of Pss over all of the run's processes, sampled every second.
"""

import contextlib
import subprocess
import time
from collections.abc import Iterator
from statistics import median
from typing import Any

from .rows import Row
from .running import CACHELAB, memory_bytes, running

_REPEATS = 3
_LARGE_NETWORK = "ba:nodes=100"


def scenario(source: str, size: str, rate: float) -> dict[str, Any]:
    return {
        "topology": {"source": source},
        "catalog": {"objects": 1000, "chunk_size": size},
        "caches": {"size": "10%"},
        "workload": {"rate": rate, "duration": 10},
        "policy": [{"name": "lce"}],
    }


def measure() -> Iterator[Row]:
    starts, small = _repeat(scenario("cost239", "1KiB", 200))
    rate = median(run["metrics"]["requests"] / run["wall_seconds"] for run in small)
    hits = f"byte-hit ratio {small[0]['metrics']['byte_hit_ratio']:.2f}"
    what = "Emulation, COST239, 1 KiB objects"
    yield Row(what, "1,500 requests/s", f"{rate:,.0f} requests/s ({hits})", rate >= 1500)

    _, large = _repeat(scenario("cost239", "64KiB", 80))
    rate = median(run["metrics"]["delivered_bytes"] * 8e-6 / run["wall_seconds"] for run in large)
    yield Row("The same, 64 KiB objects", "400 Mbit/s", f"{rate:,.0f} Mbit/s", rate >= 400)

    start = median(starts)
    yield Row("Start to first request, 11 nodes", "5 s", f"{start:.1f} s", start <= 5)
    yield _hundred_nodes()

    seconds = median(_time_help() for _ in range(11))
    yield Row("`cachelab --help`", "0.3 s", f"{seconds:.2f} s", seconds <= 0.3)


def _repeat(keys: dict[str, Any]) -> tuple[list[float], list[dict[str, Any]]]:
    starts, runs = [], []
    for _ in range(_REPEATS):
        with running(keys) as run:
            starts.append(run.start_seconds)
            runs.append(run.finish())
    return starts, runs


def _hundred_nodes() -> Row:
    with running(scenario(_LARGE_NETWORK, "1KiB", 10)) as run:
        most = 0
        while run.process.poll() is None:
            most = max(most, sum(map(memory_bytes, run.family())))
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.process.wait(1)
        metrics = run.finish()["metrics"]
    return Row(
        "Start to first request, 100 nodes",
        "30 s and 3 GB, then no failed request",
        f"{run.start_seconds:.1f} s and {most / 1e9:.2f} GB; "
        f"{metrics['failed']} of {metrics['requests']:,} failed",
        run.start_seconds <= 30 and most <= 3e9 and not metrics["failed"],
    )


def _time_help() -> float:
    began = time.monotonic()
    subprocess.run([CACHELAB, "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.monotonic() - began
