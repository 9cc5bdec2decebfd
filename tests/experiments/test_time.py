"""Policies that use time, and fetches that take it."""

import numpy as np
import pytest

from cachelab import InputError, Policy, run


def one_cache(policy, rates, duration, delay_ms=0, **more):
    scenario = {
        "topology": {"source": "line:1", "origin_delay_ms": delay_ms},
        "caches": {"size": "100%"},
        "workload": {"popularity": rates, "rate": sum(rates), "duration": duration},
        "simulation": {"fetch_times": bool(delay_ms)},
        "metrics": {"bound": False},
    }
    return run(scenario | more, backend="simulate", policies=policy, out=False).runs[0]


@pytest.mark.parametrize("renew", [False, True])
def test_a_ttl_cache_agrees_with_the_closed_form(renew):
    rates, ttl = np.array([8, 2, 1, 0.5, 0.1]), 0.7
    chances = 1 - np.exp(-rates * ttl) if renew else rates * ttl / (1 + rates * ttl)
    metrics = one_cache({"name": "ttl", "ttl": ttl, "renew": renew}, rates, 3000)["metrics"]
    assert metrics["hit_ratio"] == pytest.approx(rates @ chances / rates.sum(), abs=0.006)


def test_delayed_hits_agree_with_the_closed_form():
    # A cycle has one miss, λZ requests during its fetch, and λT until its time is up.
    rate, fetch, kept = 10, 0.2, 0.3
    run = one_cache({"name": "ttl", "ttl": fetch + kept}, [rate], 2000, delay_ms=100)
    metrics, cycle = run["metrics"], 1 + rate * (fetch + kept)
    delayed = metrics["delayed_hits"] / metrics["requests"]
    assert delayed == pytest.approx(rate * fetch / cycle, rel=0.03)
    assert metrics["hit_ratio"] == pytest.approx(1 - 1 / cycle, rel=0.01)
    waited_ms = 1000 * (fetch + rate * fetch * fetch / 2) / cycle
    assert metrics["mean_latency_ms"] == pytest.approx(waited_ms, rel=0.03)
    assert run["latency_ms"]["modelled"]["mean"] == pytest.approx(waited_ms, rel=0.03)


def test_requests_inside_one_fetch_wait_for_it():
    requests = {"time": np.arange(11) * 0.0205, "object": ["x"] * 11}
    metrics = one_cache("lce", [1], 1, delay_ms=100, workload=requests)["metrics"]
    assert (metrics["delayed_hits"], metrics["hit_ratio"]) == (9, 10 / 11)
    assert metrics["mean_latency_ms"] == pytest.approx(sum(200 - 20.5 * n for n in range(10)) / 11)


def test_a_cache_that_keeps_nothing_has_no_delayed_hits():
    metrics = one_cache("none", [20], 5, delay_ms=100)["metrics"]
    assert (metrics["delayed_hits"], metrics["mean_latency_ms"]) == (0, pytest.approx(200))


NETWORK = {
    "topology": {"source": "ring:6", "origin": "producers", "delay_ms": 3, "origin_delay_ms": 20},
    "catalog": {"objects": 12, "chunks": 3},
    "caches": {"at": ["n1", "n2", "n4"], "size": 8},
    "metrics": {"bound": False},
    "policy": [
        *({"name": name} for name in ("lce", "probcache", "nrr", "summary-cache", "budget")),
        *({"name": "hash", "variant": way} for way in ("symmetric", "multicast")),
        {"name": "nrr", "leave": "everywhere"},
    ],
}


def runs_of(workload, fetch_times):
    scenario = NETWORK | {"workload": workload, "simulation": {"fetch_times": fetch_times}}
    return run(scenario, backend="simulate", out=False).runs


def test_requests_that_never_meet_fare_as_without_fetch_times():
    random = np.random.default_rng(1)
    requests = np.column_stack([np.arange(80) + 0.1, random.integers(6, size=(80, 2))])
    for timed, plain in zip(runs_of(requests, True), runs_of(requests, False), strict=True):
        # Parts from several servers come one after another, so their times add up.
        latencies = [run["metrics"].pop("mean_latency_ms") for run in (timed, plain)]
        assert timed["metrics"] == plain["metrics"]
        assert latencies[1] - 1e-6 <= latencies[0] < 1.5 * latencies[1]


def test_every_request_ends_however_they_meet():
    for timed in runs_of({"requests": 1200, "rate": 300}, True):
        assert timed["metrics"]["requests"] == 1200
        assert timed["metrics"]["delivered_bytes"] == 1200 * 3 * 1024
        assert timed["metrics"]["delayed_hits"] > 0


def test_fetch_times_need_a_delay():
    with pytest.raises(InputError, match="no link has a delay"):
        one_cache("lce", [1], 1, simulation={"fetch_times": True})


@pytest.mark.parametrize("chunks", [1, 2])
def test_hooks_see_the_time_and_the_evictions(chunks):
    seen = []

    class Noting(Policy):
        def admit(self, request, reply):
            seen.append(("admit", request.object, request.time, self.node.now))
            return True

        def on_evict(self, obj, chunks):
            seen.append(("evict", obj, chunks, self.node.now))
            self.node.drop(obj)

    scenario = {
        "topology": {"source": "line:1"},
        "catalog": {"chunks": chunks},
        "caches": {"size": chunks},
        "workload": {"time": [0.5, 0.75, 2], "object": ["a", "a", "b"]},
    }
    run(scenario, backend="simulate", policies=Noting, out=False)
    assert seen == [("admit", 0, 0.5, 0.5), ("admit", 1, 2, 2), ("evict", 0, range(1), 2)]


@pytest.mark.parametrize(("kib", "transfers"), [(256, 3), (4096, 1 + 2 / 32)])
def test_a_long_reply_is_passed_on_block_by_block(results_of, write, kib, transfers):
    """A short one crosses the three links in turn. A long one is a block behind at each cache."""
    topology = {"source": "line:3", "origin": "n0", "bandwidth_mbps": 8, "origin_bandwidth_mbps": 8}
    scenario = {
        "topology": topology | {"delay_ms": 10, "origin_delay_ms": 10},
        "workload": {"file": str(write("t.csv", f"time,node,object,size\n0,n2,a,{kib * 1024}"))},
        "simulation": {"fetch_times": True},
        "policy": [{"name": "lce"}],
    }
    [run] = results_of(scenario).runs
    assert run["metrics"]["mean_latency_ms"] == pytest.approx(60 + transfers * kib * 1.024)
