"""Runs of `peering` in the simulator, without the requests that cannot change a cache.

A slot's outcome depends only on which objects were asked for in it, and on the counts behind an
estimate. Drawing just those gives the allocations the distribution that they have in a full run.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from time import process_time
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from cachelab.cache_app.policies.games.peering import Peering
from cachelab.cache_app.setting import Setting

from ...model.timeline import Tick
from ...simulate.simulation import Simulation
from ...workloads.poisson import Phase
from ...workloads.popularity import zipf
from ..games import Kind, common_demand, game_setting, random_graph, steady
from ..tools import build_experiment

# Section 5.1.
ALPHA, BETA, GAMMA = 1.0, 1.5, 10.0
NODES, DEGREE, OBJECTS, CACHE = 616, 9.66, 3000, 10
# Section 5.2.
ESTIMATING_NODES, ESTIMATING_SLOT = 50, 70.0
SHOWN_RANKS = 3
# A run is stopped once its caches have been refilled this many times, or after this long.
MOST_TURNOVER = 40
_MOST_SECONDS = 1e6


class Case(NamedTuple):
    """A run with perfect information."""

    kind: Kind
    beta: float
    schedule: str
    slot: float


class Result(NamedTuple):
    """A run that is stopped before it converges has the figures that it had reached."""

    converged: bool
    slots: int
    inefficiency: float
    cpu_seconds: float


# A setting keeps its paths, which take seconds to find.
@lru_cache(maxsize=1)
def _setting(kind: Kind, nodes: int, beta: float) -> Setting:
    links = [(a, b, beta) for a, b in random_graph(kind, nodes, DEGREE, seed=1)]
    return game_setting(nodes, links, GAMMA, OBJECTS, CACHE, seed=1)


def _slots(
    setting: Setting, phase: Phase, slot: float, limit: int, **parameters: Any
) -> Iterator[tuple[Simulation, list[Peering]]]:
    """Yields after each tick, from the one before any traffic to the end of slot `limit`."""
    table = {"name": "peering", "tick": slot, "local_cost": ALPHA, **parameters}
    experiment = build_experiment(setting, steady(phase, slot * limit), [table])
    simulation = Simulation(experiment, experiment.policies[0])
    policies = [cast(Peering, node.policy) for node in simulation.nodes]
    for number in range(limit + 1):
        simulation.tick(Tick(number * slot, number))
        yield simulation, policies


def settle(
    setting: Setting, rates: NDArray[np.float64], schedule: str, slot: float, seed: int
) -> Result:
    """From empty caches to an equilibrium. `rates` hold at every node, the highest first."""
    started, random = process_time(), np.random.default_rng(seed)
    phase = common_demand(len(setting.capacities), rates)
    is_asked = -np.expm1(-rates * slot)
    limit, work_left = math.ceil(_MOST_SECONDS / slot), MOST_TURNOVER * sum(setting.capacities)
    ticks = _slots(setting, phase, slot, limit, schedule=schedule, demand="oracle")
    for slots, (simulation, policies) in enumerate(ticks):
        if work_left < 0 or slots == limit or all(p.contents.is_settled() for p in policies):
            break
        for node, policy in enumerate(policies):
            if policy.may_update and not policy.contents.is_settled():
                asked = np.flatnonzero(random.random(len(rates)) < is_asked).tolist()
                for obj in policy.contents.contenders(asked):
                    simulation.request(node, obj)
                    work_left -= 1
    reports = [policy.report() for policy in policies]
    details = simulation.policy.summarise(setting.view("summary"), reports)
    cpu_seconds = process_time() - started
    return Result(details["equilibrium"], slots, details["update_inefficiency"], cpu_seconds)


def converge(case: Case, nodes: int, seed: int) -> Result:
    setting = _setting(case.kind, nodes, case.beta)
    return settle(setting, zipf(OBJECTS, 1), case.schedule, case.slot, seed)


def _estimating(kind: Kind, degree: float, seed: int) -> tuple[Setting, NDArray[np.float64]]:
    """Free peering and caches of one object. Only the head of the catalogue is kept."""
    nodes = objects = ESTIMATING_NODES
    links = [(a, b, ALPHA) for a, b in random_graph(kind, nodes, degree, seed)]
    return game_setting(nodes, links, GAMMA, objects, 1, seed), zipf(OBJECTS, 1)[:objects]


def _permanence(
    setting: Setting, rates: NDArray[np.float64], window: float, slots: int
) -> NDArray[np.float64]:
    """By node and object, the share of slots for which it is cached, after the first fifth."""
    random = np.random.default_rng(setting.seed)
    cached, warmup = np.zeros(rates.shape), slots // 5
    ticks = _slots(setting, Phase.of_matrix(0, rates), ESTIMATING_SLOT, slots, window=window)
    for number, (simulation, policies) in enumerate(ticks):
        counts = random.poisson(rates * ESTIMATING_SLOT)
        for node, policy in enumerate(policies):
            if number > warmup:
                for obj in policy.contents.objects:
                    cached[node, obj] += 1
            # In random order, because of two objects with equal estimates the first one stays.
            requests = np.repeat(np.arange(rates.shape[1]), counts[node])
            contenders: set[int] = set()
            if policy.may_update:
                random.shuffle(requests)
                contents = policy.contents
                ranked = contents.costs.ranking() if contents.objects else range(rates.shape[1])
                contenders.update(contents.contenders(ranked))
            for obj in requests.tolist():
                if obj in contenders:
                    contenders.remove(obj)
                    simulation.request(node, obj)
                else:
                    simulation.nodes[node].count_user_request(obj)
    return cached / (slots - warmup)


def with_own_favourites(
    kind: Kind, degree: float, window: float, slots: int, seed: int
) -> list[float]:
    """Figure 9: the mean permanence of a node's first ranks. Node i likes object i best."""
    setting, by_rank = _estimating(kind, degree, seed)
    random, nodes = np.random.default_rng([seed, 1]), np.arange(ESTIMATING_NODES)
    rankings = np.array([[node, *random.permutation(np.delete(nodes, node))] for node in nodes])
    permanence = _permanence(setting, by_rank[np.argsort(rankings)], window, slots)
    return [float(permanence[nodes, rankings[:, rank]].mean()) for rank in range(SHOWN_RANKS)]


def with_one_busy_node(degree: float, factor: float, slots: int, seed: int) -> list[float]:
    """Figure 10: the permanence of the first ranks at a node of median degree, whose rates
    are `factor` times the others'."""
    setting, by_rank = _estimating("BA", degree, seed)
    network = setting.network
    busy = sorted(network.nodes, key=lambda n: len(network.neighbours(n)))[ESTIMATING_NODES // 2]
    rates = np.tile(by_rank, (ESTIMATING_NODES, 1))
    rates[busy] *= factor
    permanence = _permanence(setting, rates, ESTIMATING_SLOT, slots)
    return [float(share) for share in permanence[busy, :SHOWN_RANKS]]
