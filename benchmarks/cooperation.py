"""The cooperative policies and the bound, at the sizes that studies use."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from cachelab.experiments.metrics.bound import find_bound
from cachelab.experiments.scenario.resolve import load_experiment

from .rows import Row
from .running import simulating

SCENARIO = """
topology.source = "ba:nodes=200,m=2,cost=300"
catalog.objects = 100_000
caches.size = 100
workload = { rate = 50, duration = 30 }
policy = [{ name = "none" }]
"""
MOST_SECONDS, MOST_BYTES, MOST_GROWTH, MOST_BOUND_SECONDS = 180, 2e9, 2, 30


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.toml")
        scenario.write_text(SCENARIO)
        experiment, start = load_experiment(scenario), time.process_time()
        has_bound = find_bound(experiment).ntc is not None
        seconds = time.process_time() - start
        yield Row(
            "The bound on 200 nodes and 100,000 objects",
            f"under {MOST_BOUND_SECONDS} CPU seconds",
            f"{seconds:.0f} s" if has_bound else "skipped",
            has_bound and seconds < MOST_BOUND_SECONDS,
        )
        for name in ("greedy", "rco", "fin", "budget"):
            usual = simulating(scenario, f"policy.name={name}")
            large = simulating(scenario, f"policy.name={name}", "catalog.objects=1_000_000")
            growth = large.cpu_seconds / usual.cpu_seconds
            yield Row(
                f"`{name}` there; with ten times the objects",
                f"under {MOST_SECONDS} CPU seconds and {MOST_BYTES / 1e9:g} GB; {MOST_GROWTH} ×",
                f"{usual.cpu_seconds:.0f} s and {usual.peak_bytes / 1e9:.2f} GB; {growth:.1f} ×",
                usual.cpu_seconds < MOST_SECONDS
                and usual.peak_bytes < MOST_BYTES
                and growth <= MOST_GROWTH,
            )
