"""The total NTC against sums by hand, and what frugal policies do with their traffic."""

import logging

import pytest

from cachelab import InputError
from cachelab.cache_app.policies import CentralPolicy, PeriodicPolicy
from cachelab.cache_app.policies.registry import POLICIES, policies
from cachelab.experiments.output import comparison
from cachelab.experiments.reproduce.tools import simulated
from cachelab.experiments.scenario.resolve import load_experiment
from tests.helpers import cachelab, read_csv

PLACING = [n for n in POLICIES if issubclass(policies.load(n), (PeriodicPolicy, CentralPolicy))]
# A link adds 1 + 9 to a chunk's NTC, and the origin's 10 + 90.
LINE = {
    "topology": {"source": "line:nodes=4,cost=9", "origin": ["n0"], "origin_cost": 90},
    "catalog": {"objects": 4, "chunk_size": 100},
    "caches": {"size": 1},
    "workload": {"rate": 5, "duration": 2},
}
OWN = """
from cachelab import PeriodicPolicy, Policy

class FarPeers(PeriodicPolicy):
    def peers(self):
        return {0: [3], 3: [0]}.get(self.node.id, [])

    def send(self, round):
        return {3: bytes(48)} if self.node.id == 0 else {}

class Relay(PeriodicPolicy):
    routing = "nearest"

    def placement(self):
        return [0] if self.node.id == 1 or (self.node.id == 3 and self.node.now) else []

class Together(Relay):
    def placement(self):
        return [0]

class Fields(Policy):
    routing = "direct"

    def on_request(self, request):
        request.fields["a"] = 1
"""
CACHED = {
    "catalog": {"objects": 300, "chunk_size": "64KiB"},
    "caches": {"size": 6},
    "topology": {"source": "ring:nodes=5,cost=200"},
}


def outcome_of(scenario, policy, **overrides):
    [outcome] = simulated(load_experiment(scenario | {"policy": [policy]}, overrides=overrides))
    return outcome


@pytest.fixture
def own(write):
    return lambda name: {"name": f"{write('own.py', OWN)}:{name}"}


def test_a_message_counts_on_each_link_that_it_crosses(own):
    outcome = outcome_of(LINE, own("FarPeers"))
    metrics = outcome.summary["metrics"]
    # One round, of 48 bytes and 2 for their length.
    assert metrics["control_bytes"] == 50
    assert metrics["total_ntc"] - metrics["ntc"] == pytest.approx(0.5 * 3 * 10 / 2)
    assert metrics["net_saving"] == pytest.approx(-7.5 / metrics["ntc_without_caches"])
    crossed = {(r["source"], r["target"]) for r in outcome.links if r["control_bytes"] == 50}
    assert crossed == {("n0", "n1"), ("n1", "n2"), ("n2", "n3")}


def test_a_message_to_a_dead_peer_or_over_a_cut_crosses_nothing(own):
    for event in ({"daemon": "n3"}, {"link": ["n1", "n2"]}):
        scenario = LINE | {"event": [event | {"down": 0.5}]}
        assert outcome_of(scenario, own("FarPeers")).summary["metrics"]["control_ntc"] == 0


def test_a_placement_is_priced_from_where_it_really_came(own):
    # First n1 from the origin; a tick later n3 from n1.
    metrics = outcome_of(LINE, own("Relay")).summary["metrics"]
    assert metrics["placement_ntc"] == pytest.approx((110 + 20) / 2)
    # Nodes that fetch at once cannot have it from each other.
    metrics = outcome_of(LINE, own("Together")).summary["metrics"]
    assert metrics["placement_ntc"] == pytest.approx((100 + 110 + 120 + 130) / 2)


def test_fields_pay_for_their_whole_way(own):
    summary = outcome_of(LINE, own("Fields")).summary
    prices = [node["requests"] * (100 + 10 * n) for n, node in enumerate(summary["nodes"].values())]
    # {"a": 1} takes 4 bytes.
    assert summary["metrics"]["control_ntc"] == pytest.approx(sum(prices) * 0.04 / 2)


@pytest.mark.parametrize("origin", ["transit", "producers"])
@pytest.mark.parametrize("name", ["budget", "cl4m", "greedy", "best-reply"])
def test_the_total_is_the_sum_over_the_links(name, origin):
    scenario = {
        "format": 1,
        "topology": {"origin": origin},
        "catalog": {"objects": 30, "chunks": [1, 3]},
        "workload": {"rate": 10, "duration": 4, "warmup": 1},
    }
    outcome = outcome_of(scenario, {"name": name})
    kinds = ("payload_bytes", "placement_bytes", "control_bytes")
    total = sum(sum(row[k] for k in kinds) * (row["cost"] + row["hops"]) for row in outcome.links)
    metrics = outcome.summary["metrics"]
    assert metrics["ntc"] < metrics["total_ntc"] == pytest.approx(total / 1024 / 3)


def test_format_1_keeps_its_defaults_and_a_users_policy_is_never_frugal_unasked(own):
    def parameters(table, **keys):
        found = load_experiment(keys | {"policy": [table]}).policies[0].parameters
        return found["frugal"], found["window"]

    assert parameters({"name": "lfu"}) == (True, 0)
    assert parameters({"name": "lfu"}, format=1) == (False, 20)
    assert parameters({"name": "lfu", "frugal": True}, format=1) == (True, 0)
    assert parameters(own("Relay")) == (False, 20)


@pytest.mark.parametrize("name", PLACING)
@pytest.mark.quick_cases(3)
def test_with_defaults_a_policy_pays_although_demand_is_reshuffled(name):
    phases = [{"start": start, "reshuffle": True} for start in (8, 16)]
    scenario = CACHED | {"workload": {"rate": 60, "duration": 24, "phase": phases}}
    metrics = outcome_of(scenario, {"name": name}, **{"catalog.chunk_size": 1024}).summary[
        "metrics"
    ]
    assert metrics["net_saving"] > 0.05


@pytest.mark.parametrize("name", ["rco", "fin", "dfg", "ac"])
@pytest.mark.slow
def test_a_settled_policy_falls_silent(name):
    topology = {"source": "ring:nodes=5,cost=200", "origin": ["n0"]}
    scenario = CACHED | {"topology": topology, "workload": {"rate": 60, "duration": 120}}
    outcome = outcome_of(scenario, {"name": name}, **{"metrics.interval": 1})
    busy = [row["start"] for row in outcome.timeseries if row["control_bytes"]]
    assert outcome.summary["settled"]
    assert busy
    # From 30 s to 120 s the requests double twice, and each time takes a plan or two.
    assert len([time for time in busy if time >= 30]) <= 4


@pytest.mark.parametrize("overhead", [0.01, 0.05])
def test_messages_keep_to_their_share_and_a_starved_policy_says_so(overhead):
    scenario = CACHED | {"workload": {"rate": 60, "duration": 10}}
    policy = {"name": "rco", "overhead": overhead}
    summary = outcome_of(scenario, policy, **{"catalog.chunk_size": 64}).summary
    share = summary["metrics"]["control_ntc"] / summary["metrics"]["ntc_without_caches"]
    # The last round may go over, and the last second's requests come after the last tick.
    assert 0.8 * overhead < share < overhead + 0.01
    assert f"messages may cost {overhead:.0%}" in comparison.caveats(summary)[0]


@pytest.mark.parametrize("name", ["greedy", "rco", "fin", "dfg"])
def test_a_cache_without_users_is_filled_by_fetches(name):
    topology = {"source": "line:nodes=2,cost=5", "origin": ["n0"]}
    scenario = CACHED | {"topology": topology, "workload": {"nodes": {"n0": 0}, "duration": 9}}
    summary = outcome_of(scenario, {"name": name}).summary
    assert summary["metrics"]["placement_bytes"] > 0
    assert summary["nodes"]["n0"]["hits"] > 0.02 * summary["metrics"]["requests"]


def test_what_a_nodes_own_users_bring_is_never_fetched():
    metrics = outcome_of(CACHED | {"workload": {"duration": 9}}, {"name": "lfu"}).summary["metrics"]
    assert metrics["placement_bytes"] == 0 < metrics["local_bytes"]


def test_running_out_of_rounds_is_a_warning(results_of, caplog):
    scenario = {
        "topology": {"source": "tree:depth=2,fanout=3", "origin": ["n0"]},
        "catalog": {"objects": 200},
        "workload": {"duration": 3},
        "metrics": {"expected": True, "bound": False},
        "policy": [{"name": name, "demand": "oracle"} for name in ("push-down", "dfg")],
    }
    with caplog.at_level(logging.WARNING):
        runs = results_of(scenario).runs
    assert [run["settled"] for run in runs] == [False, True]
    assert [m.partition(":")[0] for m in caplog.messages if "not settle" in m] == ["push-down"]


@pytest.mark.slow
def test_the_table_leads_with_the_net_saving_and_leaves_out_what_has_no_bound(write, tmp_path):
    text = '[topology]\norigin = ["Paris"]\n[workload]\nrate = 20\nduration = 5'
    arguments = "run", write("s.toml", text), "--backend", "simulate", "--policy", "budget"
    done = cachelab(*arguments, "--policy", "nrr", "--out", tmp_path / "both")
    assert "Policy Net saving NTC" in " ".join(done.stdout.split())
    assert "Announcements" in done.stdout
    rows = read_csv(tmp_path / "both" / "summary.csv")
    assert [bool(row["share_of_possible_saving"]) for row in rows] == [False, True]
    heading = cachelab(*arguments, "--out", tmp_path / "one").stdout.split("─")[0]
    assert "NTC saved" in heading
    assert "Of possible" not in heading


@pytest.mark.parametrize(
    ("source", "policy", "message"),
    [
        *(("line:2001", {"name": name}, "2,000 nodes") for name in ("greedy", "rco", "fin")),
        ("tree:depth=1,fanout=600", {"name": "fin", "suppliers": 0}, "250,000 pairs"),
    ],
)
def test_past_its_size_a_policy_is_refused(source, policy, message):
    with pytest.raises(InputError, match=message):
        load_experiment({"topology": {"source": source}, "policy": [policy]})
