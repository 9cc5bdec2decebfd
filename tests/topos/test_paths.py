from random import Random

import networkx as nx
import pytest

from cachelab.topos.network import Link, Network
from cachelab.topos.paths import Paths
from tests.helpers import random_network


@pytest.mark.parametrize("seed", range(30))
def test_costs_equal_networkx_and_no_path_crosses_the_origin(seed):
    network = random_network(Random(seed))
    graph = nx.DiGraph()
    for link in network.links:
        graph.add_edge(link.source, link.target, weight=link.cost)
        graph.add_edge(link.target, link.source, weight=link.reverse_cost)
    graph.add_weighted_edges_from((o.source, o.target, o.cost) for o in network.origin_links)
    paths = Paths(network)
    for sender, costs in nx.all_pairs_dijkstra_path_length(graph):
        for receiver in network.nodes:
            links = list(paths.links(sender, receiver))
            way = paths.toward(receiver)[sender]
            assert way.cost == costs[receiver] == sum(link.cost for link in links)
            assert way.hops == sum(link.hops for link in links)
            assert network.origin not in [link.target for link in links]


@pytest.mark.parametrize("seed", range(30))
def test_going_upstream_follows_a_least_cost_path_to_the_origin(seed):
    network = random_network(Random(seed))
    paths = Paths(network)
    for start in network.nodes:
        node, cost = start, 0
        for _ in network.nodes:
            if node != network.origin:
                cost += network.incoming[node][paths.upstream(node)].cost
                node = paths.upstream(node)
        assert (node, cost) == (network.origin, paths.from_origin(start).cost)


def test_equal_costs_go_to_fewer_hops():
    links = [Link(0, 1, 1, 1), Link(1, 2, 1, 1), Link(0, 2, 2, 2)]
    assert Paths(Network(list("abc"), links)).toward(2)[0].next_node == 2


def test_the_origin_never_takes_a_nodes_name():
    assert Network(["origin", "x"], [Link(0, 1)]).name(2) == "(origin)"
