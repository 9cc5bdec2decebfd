"""Emulation's throughput and start-up: LCE with LRU at the fast pace, through `cachelab run`.

Rates are verified requests, or their bytes, over the run's `wall_seconds`: the median of three
runs. `nrr` takes turns with `lce`, and the median of their ratios counts. Start-up counts from the
command to its first line of progress. Memory is the largest sum of Pss over all of the run's
processes, sampled every second.
"""

import contextlib
import math
import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from .rows import Row
from .running import CACHELAB, memory_bytes, running

_REPEATS = 3
_NASA_LOG = "samples/traces/nasa-clf.log"


def scenario(source: str, size: str, rate: float, policy: str = "lce") -> dict[str, Any]:
    return {
        "topology": {"source": source},
        "catalog": {"objects": 1000, "chunk_size": size},
        "caches": {"size": "10%"},
        "workload": {"rate": rate, "duration": 10},
        "policy": [{"name": policy}],
    }


def measure() -> Iterator[Row]:
    starts, small, ratios = [], [], []
    for _ in range(_REPEATS):
        start, run = _timed(scenario("cost239", "1KiB", 200))
        starts.append(start)
        small.append(run)
        ratios.append(_rate(_timed(scenario("cost239", "1KiB", 200, "nrr"))[1]) / _rate(run))
    rate = median(map(_rate, small))
    hits = f"byte-hit ratio {small[0]['metrics']['byte_hit_ratio']:.2f}"
    what = "Emulation, COST239, 1 KiB objects"
    yield Row(what, "1,500 requests/s", f"{rate:,.0f} requests/s ({hits})", rate >= 1500)

    ratio = median(ratios)
    yield Row("The same under `nrr`, against `lce`", "0.6 ×", f"{ratio:.2f} ×", ratio >= 0.6)

    large = [_timed(scenario("cost239", "64KiB", 80))[1] for _ in range(_REPEATS)]
    rate = median(run["metrics"]["delivered_bytes"] * 8e-6 / run["wall_seconds"] for run in large)
    yield Row("The same, 64 KiB objects", "400 Mbit/s", f"{rate:,.0f} Mbit/s", rate >= 400)

    start = median(starts)
    yield Row("Start to first request, 11 nodes", "5 s", f"{start:.1f} s", start <= 5)
    yield _many_nodes(100, 10, "lce", most_seconds=30, most_bytes=3e9)
    for policy in ("lce", "nrr"):
        yield _many_nodes(250, 0.5, policy, most_seconds=60)
    yield _greedy_on_a_log()

    seconds = median(_time_help() for _ in range(11))
    yield Row("`cachelab --help`", "0.3 s", f"{seconds:.2f} s", seconds <= 0.3)


def _timed(keys: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    with running(keys) as run:
        return run.start_seconds, run.finish()


def _rate(run: dict[str, Any]) -> float:
    return float(run["metrics"]["requests"] / run["wall_seconds"])


def _greedy_on_a_log() -> Row:
    what, target = "`greedy` on a web log of 4,786 requests, whole command", "60 s"
    if "CACHELAB_SHARED" not in os.environ:
        return Row(what, target, "needs CACHELAB_SHARED", None)
    log, began = Path(os.environ["CACHELAB_SHARED"], _NASA_LOG).resolve(), time.monotonic()
    _, run = _timed({"workload": {"file": str(log)}, "policy": [{"name": "greedy"}]})
    seconds = time.monotonic() - began
    return Row(what, target, f"{seconds:.0f} s", seconds <= 60 and not run["metrics"]["failed"])


def _many_nodes(
    nodes: int, rate: float, policy: str, most_seconds: float, most_bytes: float = math.inf
) -> Row:
    keys = scenario(f"ba:nodes={nodes},m=2", "1KiB", rate, policy)
    with running(keys | {"metrics": {"interval": 5, "bound": False}}) as run:
        most = 0
        while run.process.poll() is None:
            most = max(most, sum(map(memory_bytes, run.family())))
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.process.wait(1)
        metrics = run.finish()["metrics"]
    memory = f" and {most_bytes / 1e9:g} GB" if most_bytes < math.inf else ""
    return Row(
        f"Start to first request, {nodes} nodes, `{policy}`",
        f"{most_seconds:g} s{memory}, then no failed request",
        f"{run.start_seconds:.1f} s and {most / 1e9:.2f} GB; "
        f"{metrics['failed']} of {metrics['requests']:,} failed",
        run.start_seconds <= most_seconds and most <= most_bytes and not metrics["failed"],
    )


def _time_help() -> float:
    began = time.monotonic()
    subprocess.run([CACHELAB, "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.monotonic() - began
