import pytest

from tests.helpers import example_policy, read_csv

POLICIES = ["lce", "lcd", "probcache", "hash", "nrr", "lfu", "Stripes"]
# One more for each kind of origin, since these take longer.
COOPERATIVE = {"transit": "fin", "Paris": "rco", "producers": "greedy"}
TABLES = {
    "Stripes": {"name": example_policy("Stripes")},
    # These fetch all that they place, and fin sends much, to peers several hops away.
    "lfu": {"name": "lfu", "frugal": False},
    "greedy": {"name": "greedy", "frugal": False},
    "fin": {"name": "fin", "frugal": False},
}


@pytest.fixture(scope="module", params=["transit", "Paris", "producers"])
def results(request, results_of):
    scenario = {
        "topology": {"origin": request.param},
        "catalog": {"objects": 30, "chunks": 3, "chunk_size": "16KiB"},
        # Unequal caches, so that an average over nodes differs from one over bytes.
        "caches": {"size": 9, "nodes": {"Paris": 60, "Vienna": 0}},
        "workload": {"rate": 10, "duration": 6, "warmup": 1},
        "metrics": {"interval": 2},
        "policy": [
            TABLES.get(name, {"name": name}) for name in [*POLICIES, COOPERATIVE[request.param]]
        ],
    }
    return results_of(scenario, "emulate")


@pytest.mark.parametrize("metric", ["total_ntc", "ntc", "aht", "byte_hit_ratio"])
def test_the_wire_account_is_within_3_percent_of_the_payload(results, metric):
    assert [run["label"] for run in results.runs[:-1]] == POLICIES
    for run in results.runs:
        assert run["metrics"][metric] > 0
        assert run["wire"][metric] == pytest.approx(run["metrics"][metric], rel=0.03), run["label"]


def test_the_accounts_agree_on_every_link_and_overhead_stands_apart(results):
    rows = read_csv(results.folder / "links.csv")
    for row in rows:
        payload, counted = int(row["payload_bytes"]), int(row["wire_payload_bytes"])
        # The allowance is for one segment that TCP sends twice on a busy machine.
        assert counted == pytest.approx(payload, rel=0.03, abs=9000)
        overhead = int(row["wire_placement_bytes"]) + int(row["wire_control_bytes"])
        assert int(row["wire_bytes"]) >= counted + overhead
        placed = int(row["placement_bytes"])
        assert int(row["wire_placement_bytes"]) == pytest.approx(placed, rel=0.03, abs=9000)
    last = results.runs[-1]["label"]
    talking = {row["label"] for row in rows if int(row["wire_control_bytes"])}
    assert talking == {"Stripes", last} - {"greedy"}
    placing = {row["label"] for row in rows if int(row["wire_placement_bytes"])}
    assert placing - {"rco"} == {"lfu", "Stripes", last} - {"rco"}
