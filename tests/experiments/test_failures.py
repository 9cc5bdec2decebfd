"""Failures in the simulator. tests/e2e/test_failures.py shows that emulation does the same."""

import itertools
from random import Random

import networkx as nx
import pytest

from cachelab.cache_app.policies.registry import POLICIES
from cachelab.experiments import InputError
from cachelab.experiments.reproduce.tools import simulated
from cachelab.experiments.scenario.resolve import load_experiment

RING = {"source": "ring:4", "origin": "n0", "origin_cost": 100, "origin_hops": 1}


def outcome_of(events, policy="none", **keys):
    scenario = {"topology": RING, "workload": {"duration": 4, "rate": 20}, "event": events, **keys}
    [outcome] = simulated(load_experiment(scenario, [policy]))
    return outcome


def by_start(outcome, key):
    return {row["start"]: row[key] for row in outcome.timeseries}


ONE_USER = {
    "workload": {"duration": 4, "rate": 0, "nodes": {"n2": 50}},
    "metrics": {"interval": 1},
    "catalog": {"objects": 1},
    "caches": {"size": 1},
}


def test_traffic_takes_the_detour_while_a_link_is_down():
    keys = ONE_USER | {"workload": {"duration": 4, "rate": 0, "nodes": {"n1": 50}}}
    outcome = outcome_of([{"link": ["n1", "n0"], "down": 1, "up": 3}], **keys)
    assert by_start(outcome, "aht") == {0: 2, 1: 4, 2: 4, 3: 2}
    payload = {(row["source"], row["target"]): row["payload_bytes"] for row in outcome.links}
    sizes = by_start(outcome, "delivered_bytes")
    assert payload["n0", "n1"] == sizes[0] + sizes[3]
    assert payload["n2", "n1"] == sizes[1] + sizes[2]


def test_users_pass_their_dead_daemon_and_it_returns_empty():
    outcome = outcome_of([{"daemon": "n2", "down": 1, "up": 3}], "edge", **ONE_USER)
    size = 1024
    delivered = by_start(outcome, "delivered_bytes")
    assert by_start(outcome, "transit_bytes") == {
        0: size,
        1: delivered[1],
        2: delivered[2],
        3: size,
    }
    assert outcome.summary["metrics"]["failed"] == 0


def test_on_path_misses_skip_a_dead_cache_for_the_next():
    keys = ONE_USER | {"topology": RING | {"source": "line:3"}}
    keys["caches"] = {"size": 1, "nodes": {"n2": 0}}
    outcome = outcome_of([{"daemon": "n1", "down": 2}], "lce", **keys)
    assert [by_start(outcome, key)[3] for key in ("aht", "byte_hit_ratio")] == [2, 1]


def test_a_central_policy_loses_no_demand_with_its_controller():
    workload = {"duration": 12, "rate": 0, "phase": [{"start": 2, "rate": 30}]}
    workload["phase"].append({"start": 6, "rate": 0})
    events = [{"controller": True, "down": 1, "up": 8}]
    outcome = outcome_of(events, "greedy", workload=workload, metrics={"interval": 1})
    placed = by_start(outcome, "placement_bytes")
    # Every request was made while no controller ran.
    assert not any(placed[second] for second in range(8))
    assert placed[8] > 0


@pytest.mark.parametrize("seed", range(12))
def test_exactly_the_requests_without_a_path_fail(seed):
    random = Random(seed)
    graph = nx.connected_watts_strogatz_graph(7, 2, 0.4, seed=seed)
    graph = nx.relabel_nodes(graph, str)
    cuts = random.sample([*graph.edges, ("0", "origin"), ("3", "origin")], 3)
    events = [{"link": list(link), "down": 1, "up": 3} for link in cuts]
    events.append({"daemon": random.choice(list(graph)), "down": 0.5, "up": 2})
    policy = random.choice(["none", "lce", "nrr", "hash"])
    topology = {"source": graph, "origin": ["0", "3"]}
    outcome = outcome_of(events, policy, topology=topology, caches={"size": 0})
    left = nx.Graph([*graph.edges, ("0", "origin"), ("3", "origin")])
    left.remove_edges_from(cuts)
    for number, name in enumerate(outcome.summary["nodes"]):
        during = sum(i.requests[number] for i in outcome.recording.intervals if 1 <= i.start < 3)
        expected = 0 if nx.has_path(left, name, "origin") else during
        assert outcome.summary["nodes"][name]["failed"] == expected
    assert outcome.summary["cut_off"] == outcome.summary["metrics"]["failed"]
    assert outcome.summary["metrics"]["ntc"] < 1e9


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.quick_cases(3)
def test_every_policy_carries_on_and_serves_hits_afterwards(policy, caplog):
    for first, down in itertools.product(["n0", "n2"], [0, 2.5]):
        events = [
            {"daemon": first, "down": down, "up": 5},
            {"daemon": "n3", "down": 6},
            {"link": ["n0", "n1"], "down": 3, "up": 7},
            {"link": ["n1", "n2"], "down": 4, "up": 6},
            {"controller": True, "down": 7.5, "up": 9},
        ]
        keys = {"catalog": {"objects": 12, "chunks": 2}, "caches": {"size": 6}}
        workload = {"duration": 14, "rate": 8}
        outcome = outcome_of(events, policy, workload=workload, metrics={"interval": 4}, **keys)
        assert outcome.summary["complete"]
        assert outcome.summary["metrics"]["failed"] == outcome.summary["cut_off"] > 0
        assert (outcome.timeseries[-1]["byte_hit_ratio"] > 0) == (policy != "none")
    assert "could not summarise" not in caplog.text


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([{"down": 1}], "exactly one of"),
        ([{"daemon": "n1", "controller": True, "down": 1}], "exactly one of"),
        ([{"controller": False, "down": 1}], "exactly one of"),
        ([{"daemon": "n1"}], "it has no time"),
        ([{"daemon": "n1", "down": 4}], "ends at 4 s"),
        ([{"daemon": "n1", "down": 2, "up": 2}], "must come after"),
        ([{"daemon": "n7", "down": 1}], "no node 'n7'"),
        ([{"link": ["n0", "n2"], "down": 1}], "no such link. n0 has: n1, n3, origin"),
        ([{"link": ["n0", "orign"], "down": 1}], "Did you mean 'origin'"),
        ([{"link": ["n0"], "down": 1}], "link"),
        ([{"deamon": "n0", "down": 1}], "Did you mean 'daemon'"),
        ([{"daemon": "n1", "down": 1}, {"daemon": "n1", "down": 2}], "event 1 has this daemon"),
        ([{"controller": True, "down": 1}, {"link": ["n0", "n1"], "down": 2}], 'pace = "real"'),
    ],
)
def test_a_bad_event_is_refused(events, words):
    with pytest.raises(InputError, match=r"event.*" + words):
        outcome_of(events)


def test_the_controller_must_see_the_warm_up_end():
    with pytest.raises(InputError, match="warm-up ends"):
        outcome_of([{"controller": True, "down": 1}], workload={"duration": 4, "warmup": 2})
