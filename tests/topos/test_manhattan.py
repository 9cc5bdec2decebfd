import itertools
import math
from pathlib import Path

import networkx
import pytest

from cachelab.topos.generators.manhattan import sites
from cachelab.topos.sources import load_network
from cachelab.topos.support.errors import InputError


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_is_as_short_as_kruskals_and_uplinks_are_free(seed):
    points = sites(30, seed)
    assert len(set(points)) == 30
    assert all(0 <= x < 30 and 0 <= y < 30 for x, y in points)
    complete = networkx.Graph()
    for a, b in itertools.combinations(range(30), 2):
        complete.add_edge(a, b, weight=math.dist(points[a], points[b]))
    shortest = networkx.minimum_spanning_tree(complete, algorithm="kruskal").size("weight")

    links = load_network(f"manhattan:nodes=30,seed={seed}", Path()).links
    assert sum(link.cost for link in links) == pytest.approx(shortest)
    for link in links:
        assert (link.cost, link.reverse_cost) == (complete[link.source][link.target]["weight"], 0)


@pytest.mark.parametrize("seed", range(5))
def test_a_descendants_downlink_costs_the_size_of_its_subtree(seed):
    links = load_network(f"manhattan-descendants:25,seed={seed}", Path()).links
    tree = networkx.DiGraph((link.source, link.target) for link in links)
    assert networkx.is_arborescence(tree)
    assert len(networkx.descendants(tree, 0)) == 24
    for link in links:
        assert link.cost == 1 + len(networkx.descendants(tree, link.target))
        assert link.reverse_cost == 0
    by_distance = load_network(f"manhattan:25,seed={seed}", Path()).links
    assert {(link.source, link.target) for link in by_distance} == set(tree.edges)


def test_the_seed_picks_the_tree_and_one_node_is_a_tree():
    one, again, other = (load_network(f"manhattan:seed={seed}", Path()) for seed in (1, 1, 2))
    assert one == again != other
    assert load_network("manhattan:1", Path()).names == ["n0"]


@pytest.mark.parametrize("nodes", [0, 5001])
def test_a_size_out_of_range_is_refused(nodes):
    with pytest.raises(InputError, match="from 1 to 5,000 nodes"):
        load_network(f"manhattan:{nodes}", Path())
