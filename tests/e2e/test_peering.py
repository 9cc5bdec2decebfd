from collections import Counter

from tests.helpers import read_csv


def test_peering_lowers_the_bytes_that_switches_count_on_the_transit_links(results_of):
    scenario = {
        "topology": {"source": "ring:nodes=4"},
        "catalog": {"objects": 12, "chunk_size": "16KiB"},
        "caches": {"size": 3},
        "workload": {"rate": 20, "duration": 10},
        "metrics": {"interval": 10},
        "policy": [
            {"name": "peering", "label": "peering"},
            {"name": "peering", "label": "alone", "peering": False},
        ],
    }
    results = results_of(scenario, "emulate")
    transit, placed = Counter(), Counter()
    for row in read_csv(results.folder / "links.csv"):
        if "origin" in (row["source"], row["target"]):
            transit[row["label"]] += int(row["wire_bytes"])
        placed[row["label"]] += int(row["wire_placement_bytes"])
    assert 0 < transit["peering"] < 0.85 * transit["alone"]
    # Caches are filled by the replies to their users.
    assert placed == {"peering": 0, "alone": 0}
    assert [run["metrics"]["peering_bytes"] > 0 for run in results.runs] == [True, False]
    assert [run["metrics"]["failed"] for run in results.runs] == [0, 0]
