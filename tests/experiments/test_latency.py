from collections import Counter

import numpy as np
import pytest

from cachelab.experiments.metrics import latency
from cachelab.experiments.model.recording import Interval


@pytest.mark.parametrize("seed", range(5))
def test_percentiles_are_those_of_numpy_within_a_bin(seed):
    seconds = np.random.default_rng(seed).lognormal(-5, 2, 999)
    intervals = [Interval.starting(0, 1) for _ in range(3)]
    for interval, part in zip(intervals, np.split(seconds, 3), strict=True):
        interval.latency = Counter(map(latency.bin_of, part))
    expected = {f"p{p}": np.percentile(seconds, p, method="inverted_cdf") for p in (50, 90, 99)}
    expected = {key: 1000 * value for key, value in (expected | {"mean": seconds.mean()}).items()}
    assert latency.measured(intervals) == pytest.approx(expected, rel=0.006)


def test_the_simulator_models_latency_and_measures_none(results_of):
    topology = {"source": "line:1", "origin_delay_ms": 15}
    [run] = results_of({"topology": topology}, policies=["none"]).runs
    modelled = dict.fromkeys(["mean", "p50", "p90", "p99"], 30)
    assert run["latency_ms"] == {"measured": None, "modelled": modelled}
