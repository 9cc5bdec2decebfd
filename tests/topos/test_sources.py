from pathlib import Path

import networkx as nx
import pytest

from cachelab.topos.errors import InputError
from cachelab.topos.sources import load_network


def costs(network):
    return {
        frozenset((network.names[k.source], network.names[k.target])): k.cost for k in network.links
    }


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("line:nodes=5", nx.path_graph(5)),
        ("line:1", nx.path_graph(1)),
        ("ring: nodes = 7", nx.cycle_graph(7)),
        ("tree:depth=3,fanout=2", nx.balanced_tree(2, 3)),
        ("tree:depth=2,fanout=3,cost=2.5", nx.balanced_tree(3, 2)),
    ],
)
def test_generators_equal_networkx(source, expected):
    network = load_network(source, Path())
    assert network.names == [f"n{node}" for node in expected]
    assert {frozenset((k.source, k.target)) for k in network.links} == set(
        map(frozenset, expected.edges)
    )


def test_cost239_equals_the_published_links(shared):
    built_in = load_network("COST239", Path())
    assert (len(built_in.names), len(built_in.links)) == (11, 26)
    assert costs(built_in) == costs(load_network("topologies/cost239.csv", shared))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("cost293", "Did you mean 'cost239'"),
        ("tree:dept=3", "Did you mean 'depth'"),
        ("tree:depth=two", "Write a whole number"),
        ("tree:depth=999999999999", "100,000 nodes"),
        ("tree:3,2", "given depth twice"),
        ("line:cost=nan", "Write a number"),
        ("line:nodes=0", "from 1 to"),
        ("ring:nodes=2", "nodes=3 or more"),
        ("cost239:big", "no option"),
        ("absent.csv", "Check the path"),
    ],
)
def test_bad_sources_say_how_to_mend_them(source, message):
    with pytest.raises(InputError, match=message):
        load_network(source, Path())
