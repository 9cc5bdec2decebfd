"""The games' cost model, replies and schedules, each against a direct computation."""

import itertools
from collections import Counter
from random import Random

import networkx
import pytest

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.policies.games.costs import Costs
from cachelab.cache_app.policies.games.reply import best_reply, lazy_reply
from cachelab.cache_app.policies.games.schedules import Turns, groups
from cachelab.experiments.reproduce.games import KINDS, game_setting, random_graph

OBJECTS = range(8)


def random_costs(random, sizes):
    """A node's view, and its cost for any allocation as the papers write it."""
    beta = {neighbour: random.choice([1, 2, 4, 12]) for neighbour in range(3)}
    gamma = [random.choice([8, 10]) for _ in OBJECTS]
    permanent = random.sample(OBJECTS, 1)
    costs = Costs(Catalog(sizes, 1, 1), 1, beta, gamma.__getitem__, permanent)
    demand = {obj: random.randint(1, 6) for obj in random.sample(OBJECTS, 7)}
    costs.set_demand(demand)
    for _ in range(2):
        offered = {neighbour: random.sample(OBJECTS, 2) for neighbour in beta}
        for neighbour, objects in offered.items():
            costs.hear(neighbour, objects)

    def price(obj, held):
        if obj in held or obj in permanent:
            return 1
        return min([gamma[obj], *(beta[j] for j in beta if obj in offered[j])])

    return costs, lambda held: sum(w * sizes[obj] * price(obj, held) for obj, w in demand.items())


def test_the_best_reply_is_the_cheapest_allocation_of_the_candidates():
    for seed in range(200):
        random = Random(seed)
        costs, cost = random_costs(random, [1] * 8)
        held = frozenset(random.sample(sorted(set(OBJECTS) - costs.permanent), 3))
        candidates = random.sample(OBJECTS, 3) if seed % 2 else None
        allowed = held.union(candidates or OBJECTS)
        reply = best_reply(costs, held, 3, candidates)
        assert cost(reply) == min(map(cost, itertools.combinations(allowed, 3)))
        assert costs.total(reply) == cost(reply)
        assert reply <= allowed - costs.permanent
        assert reply == held or cost(reply) < cost(held)


@pytest.mark.parametrize("move", [best_reply, lazy_reply])
def test_with_unequal_sizes_each_move_fits_and_lowers_the_cost(move):
    for seed in range(100):
        random = Random(seed)
        sizes = [random.randint(1, 5) for _ in OBJECTS]
        costs, cost = random_costs(random, sizes)
        held = frozenset(random.sample(OBJECTS, 1))
        while (reply := move(costs, held, 7)) != held:
            assert sum(sizes[obj] for obj in reply) <= 7
            assert cost(reply) < cost(held)
            held = reply
        assert best_reply(costs, held, 7) == held


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("distance", [1, 2])
def test_members_of_a_group_are_far_enough_apart(kind, distance):
    links = random_graph(kind, 87, 6, seed=1)
    assert 2 * len(links) / 87 == pytest.approx(6, rel=0.05)
    network = game_setting(87, [(a, b, 1) for a, b in links], 2, 1, 1, 1).network
    group = groups(network, f"{distance}-independent")
    rivals = networkx.power(networkx.Graph(links), distance)
    assert all(group[a] != group[b] for a, b in rivals.edges)
    assert max(group) <= max(degree for _, degree in rivals.degree)


@pytest.mark.parametrize("seed", [None, 7])
def test_each_step_belongs_to_one_group_and_all_get_their_share(seed):
    turns = [Turns(group, 5, seed) for group in range(5)]
    owners = [[group for group in range(5) if turns[group].includes(step)] for step in range(5000)]
    counts = Counter(group for [group] in owners)
    assert all(900 < counts[group] < 1100 for group in range(5))
    assert Turns(3, 5, seed).next_from(1020) == owners.index([3], 1020)
