"""The parts of `rco`, against a general solver, finite differences and brute force."""

import itertools
from random import Random

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.policies.consensus import subgraphs
from cachelab.cache_app.policies.consensus.clusters import find_segments, hop_counts
from cachelab.cache_app.policies.consensus.cost import Cost, Weights
from cachelab.cache_app.policies.consensus.projection import onto_cache, onto_triangles
from cachelab.cache_app.policies.consensus.rounding import Rounding
from cachelab.cache_app.policies.consensus.step import AgreedSteps
from cachelab.topos.generators.builtin import cost239
from tests.helpers import random_network


@pytest.mark.parametrize("seed", range(40))
def test_projections_equal_a_general_solvers(seed):
    random = np.random.default_rng(seed)
    point, sizes = random.normal(0.5, 1, (2, 6)), random.uniform(1, 5, 6)
    steps = random.uniform(0.2, 2, 6) if seed % 2 else np.ones(6)
    capacity = [0, 1, 4, 100][seed // 10]

    def solved(capacity):
        limits = [lambda x: 1 - x[:6] - x[6:], lambda x: capacity - x[6:] @ sizes]
        return minimize(
            lambda x: ((x.reshape(2, 6) - point) ** 2 / steps).sum(),
            np.zeros(12),
            jac=lambda x: (2 * (x.reshape(2, 6) - point) / steps).ravel(),
            bounds=[(0, None)] * 12,
            constraints=[{"type": "ineq", "fun": limit} for limit in limits],
            method="SLSQP",
            tol=1e-12,
        ).x.reshape(2, 6)

    assert onto_cache(point, sizes, capacity, steps) == pytest.approx(solved(capacity), abs=1e-5)
    assert onto_triangles(point) == pytest.approx(solved(100), abs=1e-5)


@pytest.mark.parametrize("cluster", [[1], [2, 1], [4, 0, 1, 3], [0, 2, 3]])
@pytest.mark.parametrize("boundary", [None, 7.0])
def test_gradient_and_curvature_agree_with_finite_differences(cluster, boundary):
    random = np.random.default_rng(1)
    cost = Cost(Weights(*random.uniform(1, 3, (3, 1)), boundary), np.array([2.0]), 1, cluster)
    point = random.random(10)

    def gradient(flat):
        return cost.gradient(flat.reshape(5, 2, 1)).ravel()

    slopes = approx_fprime(point, lambda flat: cost.value(flat.reshape(5, 2, 1)))
    assert gradient(point) == pytest.approx(slopes, abs=1e-4)
    largest = np.linalg.eigvalsh(approx_fprime(point, gradient))[-1]
    assert largest <= cost.curvature()[0] <= 6 * largest


def test_steps_follow_the_largest_curvature_up_and_down():
    line = [AgreedSteps(2, margin=1, period=5) for _ in range(4)]

    def settle(rounds, curvatures):
        for round in rounds:
            news = [n.news(round, np.array(c)) for n, c in zip(line, curvatures, strict=True)]
            for place, node in enumerate(line):
                node.hear(n for n in news[max(place - 1, 0) : place + 2] if n is not None)
        return np.array([0.9 / node.steps() for node in line])

    assert settle(range(5), [[8, 0], [1, 0], [1, 0], [1, 3]]) == pytest.approx(
        np.tile([8, 3], (4, 1))
    )
    assert settle(range(5, 15), [[2, 0], [1, 1], [1, 0], [1, 0]]) == pytest.approx(
        np.tile([2, 1], (4, 1))
    )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.quick_cases(1)
def test_every_node_of_cost239_has_all_segments_within_one_hop(seed):
    network = cost239()
    hops = hop_counts(network)
    segments = find_segments(network.nodes, 4, hops, hops, Random(seed))
    for node in network.nodes:
        assert {segments[near] for near in [node, *network.neighbours(node)]} == {0, 1, 2, 3}


@pytest.mark.parametrize("seed", range(6))
def test_segments_are_as_near_as_brute_force_gets_them(seed):
    network = random_network(Random(seed), most_nodes=7)
    hops, count = hop_counts(network), min(3, len(network.nodes))

    def total(colours):
        return sum(hops[np.array(colours) == c].min(axis=0, initial=99).sum() for c in range(count))

    found = find_segments(network.nodes, count, hops, hops, Random(seed))
    best = min(map(total, itertools.product(range(count), repeat=len(hops))))
    assert total([found[node] for node in network.nodes]) == best


@pytest.mark.parametrize("seed", range(20))
def test_a_subgraph_is_a_tree_of_real_links_with_no_idle_leaf(seed):
    random = Random(seed)
    network = random_network(random, most_nodes=15)
    owner, *affected = random.sample(network.nodes, min(4, len(network.nodes)))
    subgraph = subgraphs.joining(network, hop_counts(network), owner, affected)
    assert nx.is_tree(nx.Graph({node: list(near) for node, near in subgraph.items()}))
    assert {n for n in subgraph if len(subgraph[n]) == 1} <= {owner, *affected} <= set(subgraph)
    for node, weights in subgraph.items():
        assert weights.keys() <= network.neighbours(node).keys()
        assert all(subgraph[other][node] == weight for other, weight in weights.items())
        assert sum(weights.values()) < 1


def end_to_end(shares):
    return np.stack([np.cumsum(shares, axis=0) - shares, shares], axis=1)


@pytest.mark.parametrize("chunks", [1, 2, 3, 7, 50])
def test_blocks_that_lie_end_to_end_give_each_covered_chunk_to_one_member(chunks):
    random, catalog = np.random.default_rng(chunks), Catalog.uniform(200, chunks, 10)
    covered = np.minimum(random.uniform(0.1, 1.5, 200), 1)
    shares = random.dirichlet([20, 20, 20, 60], 200).T * covered
    held = [
        Rounding(catalog, s).runs(np.arange(200), end_to_end(shares), np.zeros(200), 10**6)
        for s in range(4)
    ]
    for obj in range(200):
        together = [chunk for runs in held for chunk in runs.get(obj, ())]
        assert together == list(range(int(np.ceil(covered[obj] * chunks))))
    counts = np.array([sum(map(len, runs.values())) for runs in held])
    assert counts / counts.sum() == pytest.approx([1 / 6, 1 / 6, 1 / 6, 1 / 2], abs=0.04)


@pytest.mark.parametrize("seed", range(30))
def test_rounding_fills_the_space_and_never_exceeds_it(seed):
    random = np.random.default_rng(seed)
    catalog = Catalog(random.integers(1, 90, 12).tolist(), 10, 10)
    rounding = Rounding(catalog, seed % 3)
    for space in random.integers(0, sum(catalog.sizes), 5).tolist():
        blocks = onto_triangles(random.normal(0.3, 0.5, (3, 2, 12)))
        runs = rounding.runs(np.arange(12), blocks, random.random(12), space)
        assert all(set(run) <= set(catalog.chunks(obj)) for obj, run in runs.items())
        assert space - 10 < sum(catalog.bytes_in(obj, run) for obj, run in runs.items()) <= space


def test_a_wavering_edge_moves_no_chunk():
    rounding = Rounding(Catalog.uniform(1, 50, 1), 0)
    held = [
        rounding.runs(np.arange(1), end_to_end(np.array([[edge], [1 - edge]])), np.zeros(1), 50)[0]
        for edge in (0.509, 0.511, 0.508, 0.512, 0.54)
    ]
    assert held == [range(25)] * 4 + [range(27)]
