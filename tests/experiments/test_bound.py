"""The Lagrangian bound against the linear program, and `greedy` against its plain form."""

import itertools
from random import Random

import numpy as np
import pytest

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.policies.costs import TransportCosts
from cachelab.cache_app.policies.greedy import Greedy
from cachelab.cache_app.setting import Setting
from cachelab.experiments.metrics.bound import find_bound, items
from cachelab.experiments.metrics.bound.exact import least_ntc
from cachelab.experiments.metrics.bound.lagrangian import possible_saving
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.workloads import Phase
from cachelab.experiments.workloads.popularity import zipf
from tests.helpers import random_network


def random_setting(random, objects):
    """With unequal objects, nodes without a cache, and sometimes several producers."""
    network = random_network(random)
    homes = [link.target for link in network.origin_links]
    producers = random.choices(homes, k=objects) if random.random() < 0.5 else None
    catalog = Catalog([random.randint(1, 3) for _ in range(objects)], 1, 1, producers)
    return Setting(network, catalog, [random.choice([0, 2, 5]) for _ in network.nodes])


def lagrangian(setting, phase):
    found = items.of_phase(setting.catalog, phase, 10**6)
    costs = TransportCosts(setting.view("bound"))
    return found, possible_saving(costs, np.array(setting.capacities, float), found)


@pytest.mark.parametrize("is_merged", [False, True])
@pytest.mark.parametrize("seed", range(30))
@pytest.mark.quick_cases(10)
def test_it_is_within_1_percent_of_the_linear_program_and_never_above(seed, is_merged):
    random, objects = Random(seed), 200 if is_merged else 30
    setting = random_setting(random, objects)
    nodes = len(setting.capacities)
    node_rates = [1.0, *(random.choice([0, 1, 7.0]) for _ in range(nodes - 1))]
    phase = Phase(0, zipf(objects, 0.7)[None, :], [0] * nodes, node_rates)
    if not is_merged:
        phase = Phase.of_matrix(0, np.random.default_rng(seed).random((nodes, objects)) ** 6)
    found, saving = lagrangian(setting, phase)
    least, uncached = least_ntc(setting, phase.matrix())
    assert (len(found.chunks) < objects) == is_merged
    assert saving.uncached == pytest.approx(uncached)
    assert 0.99 * least <= saving.uncached - saving.most <= least * (1 + 1e-7)


def test_one_cache_of_a_large_catalogue_gives_the_closed_form():
    scenario = {"topology": {"source": "line:1"}, "catalog": {"objects": 100_000}}
    bound = find_bound(load_experiment(scenario | {"caches": {"size": 100}}))
    least = 150 * 2010 * zipf(100_000, 0.75)[100:].sum()
    assert 0.998 * least <= bound.ntc <= least


def test_reshuffles_leave_the_bound_as_it_is():
    scenario = {"catalog": {"objects": 5000}}
    phases = [{"start": start, "reshuffle": True} for start in range(1, 20)]
    steady = find_bound(load_experiment(scenario))
    shuffled = find_bound(load_experiment(scenario | {"workload": {"phase": phases}}))
    assert shuffled.ntc == pytest.approx(steady.ntc)


@pytest.mark.parametrize("seed", range(4))
def test_no_fixed_placement_beats_a_traces_bound(seed, write):
    random = Random(seed)
    asked = [(random.randrange(2), random.choice("aaabbcde")) for _ in range(40)]
    rows = "".join(f"{time},n{node},{obj}\n" for time, (node, obj) in enumerate(asked))
    scenario = {
        "topology": {"source": "line:nodes=2,cost=499"},
        "caches": {"size": 1},
        "workload": {"file": str(write("t.csv", f"time,node,object\n{rows}")), "warmup": 10},
    }
    experiment = load_experiment(scenario)
    seconds, bound = experiment.workload.duration - 10, find_bound(experiment)
    best = min(
        sum(0 if held[n] == o else 500 if held[1 - n] == o else 2010 for n, o in asked[10:])
        for held in itertools.product("abcde", repeat=2)
    )
    assert bound.in_hindsight
    assert bound.ntc_without_caches == pytest.approx(30 * 2010 / seconds)
    assert 0.99 * best <= bound.ntc * seconds <= best * (1 + 1e-9)


def test_too_large_a_search_is_skipped_with_a_note():
    scenario = {"topology": {"source": "line:300"}, "catalog": {"objects": 1000}}
    bound = find_bound(load_experiment(scenario | {"workload": {"regions": 2}}))
    assert (bound.ntc, "metrics.bound = true" in bound.note) == (None, True)


@pytest.mark.parametrize("seed", range(10))
def test_greedy_places_what_trying_every_copy_at_every_step_does(seed):
    network = random_network(Random(seed))
    nodes, objects = len(network.nodes), 40
    setting = Setting(network, Catalog.uniform(objects, 1, 1), [2] * nodes)
    rates = np.random.default_rng(seed).random((nodes, objects)) ** 8
    costs = TransportCosts(setting.view("test"))
    prices = np.tile(costs.from_origin(0)[:, None], objects)
    held = {node: set() for node in network.nodes}
    while True:
        gains = {
            (node, obj): rates[:, obj] @ np.maximum(prices[:, obj] - costs.between[:, node], 0)
            for node in held
            for obj in range(objects)
            if len(held[node]) < 2
        }
        if max(gains.values(), default=0) <= 0:
            break
        node, obj = max(gains, key=gains.get)
        held[node].add(obj)
        prices[:, obj] = np.minimum(prices[:, obj], costs.between[:, node])
    policy = Greedy()
    policy.min_gain = 0
    placed = policy.place(setting.view("test"), [dict(enumerate(row)) for row in rates])
    assert {node: set(placed[node]) for node in placed} == held
