from pathlib import Path

import networkx as nx
import pytest

from cachelab.cache_app.rpc import codec
from cachelab.topos.network import Network
from cachelab.topos.sources import load_network
from cachelab.topos.support.errors import InputError


def costs(network):
    return {
        frozenset((network.names[k.source], network.names[k.target])): k.cost for k in network.links
    }


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("line:nodes=5", nx.path_graph(5)),
        ("grid:3", nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))),
        ("ba:nodes=30,m=3,seed=5", nx.barabasi_albert_graph(30, 3, 5)),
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
        ("tree:depth=999999999999", "200,000 nodes"),
        ("tree:3,2", "given depth twice"),
        ("line:cost=nan", "Write a number"),
        ("line:nodes=0", "from 1 to"),
        ("ring:nodes=2", "nodes=3 or more"),
        ("cost239:big", "no option"),
        ("ba:nodes=3,m=3", "below nodes"),
        ("grid:1000", "200,000 nodes"),
        ("fattree:3", "an even k"),
        ("fattree:1000", "200,000 nodes"),
        ("fattree:k=200", "2,000,000 links"),
        ("topohub:geannt", "Did you mean"),
        ("topohub:abilene", "sndlib/abilene, topozoo/Abilene"),
        ("absent.csv", "Check the path"),
    ],
)
def test_bad_sources_say_how_to_mend_them(source, message):
    with pytest.raises(InputError, match=message):
        load_network(source, Path())


@pytest.mark.parametrize(
    ("source", "nodes", "links"),
    [
        # The first four are rows of Table I in Mai et al.
        ("grid:10", 100, 180),
        ("ba:nodes=100,m=4", 100, 384),
        ("ws:nodes=100,k=4", 100, 200),
        ("expander:10", 100, 340),
        ("topohub:polska", 12, 18),
    ],
)
def test_sizes_equal_the_published_ones(source, nodes, links):
    network = load_network(source, Path())
    assert (len(network.names), len(network.links)) == (nodes, links)


@pytest.mark.parametrize("k", [2, 4, 6])
def test_a_fat_tree_has_k_ports_a_switch_and_a_path_through_every_core(k):
    graph = nx.Graph(map(tuple, costs(load_network(f"fattree:{k},hosts={k // 2}", Path()))))
    hosts = [node for node in graph if node.startswith("host")]
    assert (len(hosts), len(graph) - len(hosts)) == (k**3 / 4, 5 * k**2 / 4)
    assert {degree for node, degree in graph.degree if node not in hosts} == {k}
    paths = list(nx.all_shortest_paths(graph, "host0", f"host{len(hosts) - 1}"))
    assert sorted(path[3] for path in paths) == [f"core{core}" for core in range(k**2 // 4)]


@pytest.mark.parametrize(
    ("source", "geographic"),
    [("cost239", True), ("topohub:polska", True), ("topohub:atlanta", False)],
)
def test_maps_keep_their_coordinates_between_processes(source, geographic):
    network = load_network(source, Path()).with_origin([0], 1, 1)
    assert (network.geographic, len(set(network.positions))) == (geographic, len(network.names))
    assert codec.decode_as(codec.encode(network), Network) == network
