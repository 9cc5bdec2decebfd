"""Links, daemons and the controller go down and come back while requests run."""

import pytest

from cachelab.experiments import RunError
from tests.helpers import example_policy, read_csv

RING = {"source": "ring:5", "origin": ["n0"], "origin_cost": 20}
# Each kind alone, and then daemons that come and go behind the controller's back.
EVENTS = [
    {"link": ["n0", "n1"], "down": 1, "up": 3},
    {"daemon": "n4", "down": 2, "up": 4},
    {"daemon": "n2", "down": 4.5, "up": 6},
    {"controller": True, "down": 5, "up": 7},
    {"daemon": "n0", "down": 5.5, "up": 7.5},
    {"daemon": "n3", "down": 8.5},
]
POLICIES = ["lce", "hash", "nrr", "budget", "rco", "greedy", "fin"]


def scenario(pace, policies, events=EVENTS, rate=8, **keys):
    return {
        "topology": RING,
        "catalog": {"objects": 10, "chunks": 2, "chunk_size": "4KiB"},
        "caches": {"size": 6},
        "workload": {"rate": rate, "duration": 9, "warmup": 0.5, "pace": pace},
        "metrics": {"interval": 1},
        "emulation": {"shape": False},
        "event": events,
        "policy": [{"name": name} for name in policies],
        **keys,
    }


def on_both(results_of, keys):
    runs = (results_of(keys, backend).runs for backend in ("emulate", "simulate"))
    return list(zip(*runs, strict=True))


def assert_wire_agrees(run, within):
    assert all(abs(share) < within for share in run["wire"]["difference"].values()), run["label"]


def test_in_lockstep_emulation_fails_as_the_simulator_does(results_of):
    for emulated, simulated in on_both(results_of, scenario("lockstep", POLICIES)):
        assert emulated["metrics"] == simulated["metrics"], emulated["label"]
        assert emulated["details"] == simulated["details"]
        assert (emulated["metrics"]["failed"], emulated["complete"]) == (0, True)
        assert emulated["metrics"]["byte_hit_ratio"] > 0
        # Over the controller's restart too.
        assert_wire_agrees(emulated, 0.02)


@pytest.mark.parametrize("origin", [["n0"], "producers"])
def test_only_the_nodes_that_are_cut_off_lose_requests(results_of, origin):
    events = [
        {"link": ["n0", "n1"], "down": 1, "up": 6},
        {"link": ["n2", "n3"], "down": 2, "up": 7},
        {"daemon": "n2", "down": 3, "up": 4},
    ]
    topology = RING | {"origin": origin} | ({"producers": ["n0"]} if origin == "producers" else {})
    keys = scenario("lockstep", ["lce", "nrr"], events, topology=topology)
    for emulated, simulated in on_both(results_of, keys):
        assert emulated["metrics"] == simulated["metrics"]
        assert {name for name, node in emulated["nodes"].items() if node["failed"]} == {"n1", "n2"}
        assert emulated["cut_off"] == emulated["metrics"]["failed"]


@pytest.mark.parametrize(("pace", "policies"), [("fast", ["lce", "nrr", "rco"]), ("real", ["nrr"])])
def test_under_load_every_request_completes(results_of, pace, policies):
    # With a link of its own to the origin, n1 is parted from the other caches but never cut off.
    events = [*EVENTS, {"link": ["n1", "n2"], "down": 1.5, "up": 2.5}]
    topology = RING | {"origin": ["n0", "n1"]}
    results = results_of(scenario(pace, policies, events, rate=25, topology=topology), "emulate")
    for run in results.runs:
        assert (run["metrics"]["failed"], run["complete"]) == (0, True)
        assert run["metrics"]["requests"] > 900
        # Transfers that a failure broke off are on the wire twice.
        assert_wire_agrees(run, 0.1)
    rows = read_csv(results.folder / "timeseries.csv")
    unread = {float(row["time"]) for row in rows if not row["wire_ntc"]}
    assert unread == {5.5, 6, 7}


def test_a_cut_link_carries_nothing_and_a_new_controller_finds_it_cut(results_of):
    events = [
        {"controller": True, "down": 0, "up": 0.5},
        {"link": ["n0", "n1"], "down": 0},
    ]
    workload = {"rate": 10, "duration": 2, "pace": "real"}
    results = results_of(scenario("real", ["none"], events, workload=workload), "emulate")
    links = {(row["source"], row["target"]): row for row in read_csv(results.folder / "links.csv")}
    assert results.runs[0]["metrics"]["failed"] == 0
    assert int(links["n0", "n1"]["wire_payload_bytes"]) == 0
    assert int(links["n2", "n1"]["wire_payload_bytes"]) > 0


def test_a_policy_that_fails_on_its_fields_is_named(results_of):
    with pytest.raises(RunError, match=r"example_policies\.py, line \d+: KeyError"):
        results_of(scenario("fast", [example_policy("Forgetful")], events=[]), "emulate")
