"""The expected account, the bound and `greedy`, against sampling and brute force."""

import itertools
from random import Random

import numpy as np
import pytest

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.policies.routing import Nearest
from cachelab.cache_app.setting import Setting
from cachelab.experiments.metrics.bound.exact import least_ntc
from cachelab.experiments.metrics.expected import expected_metrics
from cachelab.experiments.reproduce.tools import build_experiment, simulated
from cachelab.experiments.workloads import Phase, Poisson
from cachelab.topos.generators.builtin import line
from tests.helpers import example_policy, random_network, read_csv

PAPER = {
    "catalog": {"objects": 20, "chunks": 50},
    "caches": {"size": 100},
    "workload": {"duration": 4, "phase": [{"start": 2, "rate": 195, "reshuffle": True}]},
    "metrics": {"expected": True, "interval": 2},
    "policy": [{"name": name, "demand": "oracle"} for name in ("lfu", "greedy")],
}


def test_the_papers_setting_gives_lfus_closed_form_and_greedy_halves_it(results_of):
    results = results_of(PAPER)
    ntc = [float(row["ntc"]) for row in read_csv(results.folder / "timeseries.csv")]
    assert ntc[:2] == pytest.approx([113_672_434, 113_672_434 * 1.3], abs=1)
    assert ntc[2] <= 0.5 * ntc[0]
    assert ntc[3] <= 0.5 * ntc[1]
    lfu, greedy = (run["metrics"]["share_of_possible_saving"] for run in results.runs)
    assert 0 < lfu < greedy <= 1


@pytest.mark.parametrize("origin", ["transit", "n0", "producers"])
@pytest.mark.parametrize("policy", ["none", "greedy", example_policy("Busiest")])
@pytest.mark.slow
def test_expected_metrics_are_the_mean_of_sampled_ones(results_of, origin, policy):
    scenario = {
        "topology": {"source": "tree", "origin": origin, "origin_cost": 3, "origin_hops": 2},
        "catalog": {"objects": 12, "chunks": [1, 4]},
        "caches": {"size": 5},
        "workload": {"rate": 300, "duration": 10, "regions": 3},
        "policy": [{"name": policy} | ({} if policy == "none" else {"demand": "oracle"})],
    }
    sampled, expected = (
        results_of(scenario, overrides={"metrics.expected": flag}).runs[0]["metrics"]
        for flag in (False, True)
    )
    # 21,000 requests: a standard error of about 1% on sums, and 0.004 on shares.
    assert sampled.pop("achr") == pytest.approx(expected.pop("achr"), abs=0.015)
    assert sampled == pytest.approx(expected, rel=0.04, abs=0.015)


def test_an_object_comes_from_its_own_producer():
    network = line(3, cost=5).with_origin([0, 2], 0, 0)
    setting = Setting(network, Catalog([1, 1], 1, 1, producers=[0, 2]), [0] * 3)
    workload = Poisson([Phase.of_matrix(0, [[0, 0], [0, 0], [50, 50]])], 1, seed=1)
    for outcome in simulated(
        build_experiment(setting, workload, [{"name": "none"}, {"name": "lce"}])
    ):
        far = int(sum((batch.objects == 0).sum() for batch in workload.batches()))
        assert outcome.summary["metrics"]["ntc"] == far * (2 + 10)
        loads = {(row["source"], row["target"]): row["payload_bytes"] for row in outcome.links}
        assert loads["origin", "n0"] == loads["n0", "n1"] == far


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_and_greedy_enclose_the_best_placement(seed):
    random = Random(seed)
    network = random_network(random, most_nodes=4)
    count = len(network.nodes)
    setting = Setting(network, Catalog.uniform(3, 1, 1), [1] * count, hop_energy=0)
    phase = Phase.of_matrix(0, np.random.default_rng(seed).random((count, 3)))
    costs = [
        expected_metrics(setting, Nearest(), [{obj: 1} for obj in choice], phase.rates)["ntc"]
        for choice in itertools.product(range(3), repeat=count)
    ]
    bound, uncached = least_ntc(setting, phase.matrix())
    policy = {"name": "greedy", "demand": "oracle", "min_gain": 0}
    [greedy] = simulated(build_experiment(setting, Poisson([phase], 1, 1), [policy], expected=True))
    reached = greedy.summary["metrics"]["ntc"]
    assert uncached == pytest.approx(greedy.summary["metrics"]["ntc_without_caches"])
    assert bound - 1e-9 <= min(costs) <= reached + 1e-9
    # The known guarantees: rounding keeps 1 - 1/e of the relaxed saving, and greedy half the best.
    assert uncached - min(costs) >= (1 - 1 / np.e) * (uncached - bound) - 1e-9
    assert uncached - reached >= (uncached - min(costs)) / 2 - 1e-9


def test_one_caches_bound_is_its_most_popular_objects(results_of):
    scenario = {
        "topology": {"source": "line:1"},
        "caches": {"size": 5},
        "metrics": {"expected": True},
        "policy": [{"name": "lfu", "demand": "oracle"}],
    }
    assert results_of(scenario).runs[0]["metrics"]["share_of_possible_saving"] == pytest.approx(1)


@pytest.mark.slow
def test_under_format_1_a_large_scenario_skips_the_bound_with_a_note(results_of):
    results = results_of({"format": 1, "catalog": {"objects": 5000}, "workload": {"duration": 0.1}})
    assert "605,000, over" in results.summary["bound"]["note"]
    assert results.runs[0]["metrics"]["share_of_possible_saving"] is None
    assert "605,000, over" in (results.folder / "report.html").read_text()
