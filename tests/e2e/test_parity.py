"""In lockstep, emulation equals simulation. A policy joins this test by being registered."""

import pytest

from cachelab.cache_app.policies.registry import POLICIES
from tests.helpers import ROOT, example_policy

# One emulation serves all the tests, and the first waits for it.
pytestmark = pytest.mark.timeout(900)

EXAMPLES = [
    "Stripes",
    "Lottery",
    "Scout",
    "Breathing",
    "Hermit",
    "Busiest",
    "Canvass",
    "Timekeeper",
]
FETCHING = ["greedy", "rco", "budget"]
VARIANTS = {
    **{f"{name}, not frugal": {"name": name, "frugal": False} for name in FETCHING},
    "rco, shortlist": {"name": "rco", "shortlist": 4, "overhead": 10},
    **{f"{name}, paper": {"name": name, "form": "paper"} for name in ("rco", "budget")},
    "fin, paper": {"name": "fin", "form": "paper", "rounds": 16, "pre_rounds": 12},
    "fin, unhindered": {"name": "fin", "overhead": 10},
    **{f"nrr, {leave}": {"name": "nrr", "leave": leave} for leave in ("everywhere", "down")},
    **{f"hash, {way}": {"name": "hash", "variant": way} for way in ("asymmetric", "multicast")},
    "ttl, short": {"name": "ttl", "ttl": 0.4},
    "belady": {"name": "edge", "eviction": "belady"},
    "tiers": {"name": "lce", "group": [{"at": "=1+1", "name": "lcd", "eviction": "fifo"}]},
}
TABLES = [
    *({"name": name, "label": name} for name in POLICIES),
    *(table | {"label": label} for label, table in VARIANTS.items()),
    *({"name": example_policy(name)} for name in EXAMPLES),
    {
        "name": f"{ROOT}/examples/my_policy.py:SecondRequest",
        "eviction": f"{ROOT}/examples/my_eviction.py:Newest",
    },
]
NAMES = [*POLICIES, *VARIANTS, *EXAMPLES, "SecondRequest"]
# Names that no shell or interface would take, and costs that differ by direction. Two nodes are
# routers: paths fork at one, and users are at both.
LINKS = """source,target,cost,reverse_cost
a b;$(c),fork,1,1
fork,Zürich,1,8
fork,a very long name of a node,2,2
a very long name of a node,leaf,1,1
Zürich,=1+1,4,1
a very long name of a node,=1+1,3,3
=1+1,origin,1,2
"""


@pytest.fixture(scope="module")
def runs(results_of, tmp_path_factory):
    links = tmp_path_factory.mktemp("parity") / "links.csv"
    links.write_text(LINKS)
    scenario = {
        "topology": {"source": str(links), "origin": ["a b;$(c)"], "origin_cost": 40},
        "catalog": {"objects": 8, "chunks": 6, "chunk_size": 700},
        "caches": {"size": 10, "nodes": {"=1+1": 15, "fork": 0, "leaf": 0}},
        "workload": {"rate": 4, "duration": 8, "warmup": 1, "pace": "lockstep"},
        "metrics": {"interval": 2},
        "policy": TABLES,
    }
    emulated, simulated = (
        results_of(scenario, backend).runs for backend in ("emulate", "simulate")
    )
    return {e["label"]: (e, s) for e, s in zip(emulated, simulated, strict=True)}


@pytest.mark.parametrize("name", NAMES)
def test_emulation_equals_simulation(runs, name):
    emulated, simulated = runs[name]
    assert (emulated["backend"], emulated["complete"]) == ("emulate", True)
    assert emulated["wire"]["link_bytes"] > 0
    assert emulated["wire"]["ntc"] == pytest.approx(simulated["metrics"]["ntc"], rel=0.02)
    assert (sum(node["hits"] for node in simulated["nodes"].values()) > 0) == (name != "none")
    for node, expected in simulated["nodes"].items():
        assert {key: emulated["nodes"][node][key] for key in expected} == expected
    assert emulated["metrics"] == simulated["metrics"]
    for key in ("details", "planning", "settled"):
        assert emulated[key] == simulated[key]
    assert emulated["out_of_band"] | {"rule_changes": None} == simulated["out_of_band"]


@pytest.mark.parametrize("name", ["Stripes", "Lottery", "Busiest"])
def test_messages_fields_and_orders_are_counted(runs, name):
    assert runs[name][0]["metrics"]["control_bytes"] > 0


@pytest.mark.parametrize("name", ["hash, asymmetric", "hash, multicast"])
def test_the_switches_count_failed_lookups_and_copies(runs, name):
    emulated, _ = runs[name]
    metrics, wire = emulated["metrics"], emulated["wire"]
    assert metrics["control_ntc"] > 0
    assert (metrics["placement_ntc"] > 0) == (name == "hash, multicast")
    overhead = metrics["control_ntc"] + metrics["placement_ntc"]
    assert wire["total_ntc"] - wire["ntc"] == pytest.approx(overhead, rel=0.02)


def test_so_it_does_where_replies_are_streamed(results_of):
    """Objects are larger than a cache, and come in parts from several."""
    tables = [{"name": name} for name in ("lce", "lcd", "nrr", "probcache")]
    tables += [VARIANTS["hash, multicast"], VARIANTS["greedy, not frugal"]]
    scenario = {
        "topology": {"source": "line:4", "origin": "n0"},
        "catalog": {"objects": 4, "chunks": [2, 6], "chunk_size": "200KiB"},
        "caches": {"size": 5, "nodes": {"n0": 12, "n3": 0}},
        "workload": {"rate": 3, "duration": 3, "pace": "lockstep"},
        "metrics": {"interval": 3},
        "policy": tables,
    }
    both = (results_of(scenario, backend).runs for backend in ("emulate", "simulate"))
    for emulated, simulated in zip(*both, strict=True):
        assert emulated["metrics"] == simulated["metrics"], emulated["label"]
        assert emulated["metrics"]["byte_hit_ratio"] > 0
        assert emulated["wire"]["ntc"] == pytest.approx(simulated["metrics"]["ntc"], rel=0.02)
