import networkx
import pytest

from cachelab import InputError
from cachelab.topos.generators.builtin import tree
from cachelab.topos.readers.files import read_network
from cachelab.topos.readers.from_networkx import read_graph
from cachelab.topos.readers.gml import gml_text
from cachelab.topos.selectors import select
from cachelab.topos.sources import load_network


def graph():
    """A hub with three leaves, one of them behind u2."""
    given = networkx.Graph([("hub", "u1"), ("hub", "u2"), ("hub", "u*"), ("u2", "leaves")])
    networkx.set_node_attributes(given, {"u1": "User", "u2": "user", "hub": "core"}, "role")
    networkx.set_node_attributes(given, {"u1": 9, "u2": 10.0, "hub": 2}, "Load Factor")
    return given


@pytest.fixture(params=["graph", "graphml", "gml", "stored"])
def network(request, tmp_path, write):
    if request.param == "graph":
        return read_graph(graph())
    if request.param == "stored":
        return read_network(write("stored.gml", gml_text(read_graph(graph()))))
    given = graph()
    for values in given.nodes.values():
        values |= {"load_factor": float(values.pop("Load Factor"))} if len(values) else {}
    getattr(networkx, f"write_{request.param}")(given, tmp_path / f"net.{request.param}")
    return load_network(f"net.{request.param}", tmp_path)


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        ("all", "hub u1 u2 u* leaves"),
        ("degree>2", "hub"),
        (" degree = 2 ", "u2"),
        ("degree<=1", "u1 u* leaves"),
        ("role=user", "u1 u2"),
        ("role!=user", "hub u* leaves"),
        ("load_factor>=9", "u1 u2"),
        ("load factor=10", "u2"),
        ("u?", "u1 u2 u*"),
        (["hub", "role=user", "u1"], "hub u1 u2"),
        # A node's own name wins.
        ("u*", "u*"),
        ("leaves", "leaves"),
    ],
)
def test_what_a_selector_stands_for(network, wanted, names):
    assert [network.names[node] for node in select(network, wanted)] == names.split()


def test_a_tree_knows_its_tiers():
    assert select(tree(2, 3), "depth=1") == [1, 2, 3]
    assert select(tree(2, 3), "leaves") == select(tree(2, 3), "depth=2") == list(range(4, 13))


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("degree>9", "selects no node. The values of degree are '1', '2', '3'"),
        ("rol=user", "no attribute 'rol'. Did you mean 'role'"),
        ("role>user", "Write a number after >"),
        ("x*", r"no node's name fits 'x\*'"),
        ("al", "no node 'al'. Did you mean 'all'"),
        ([], "the list is empty"),
    ],
)
def test_refusals(wanted, message):
    with pytest.raises(InputError, match=message):
        select(read_graph(graph()), wanted)
