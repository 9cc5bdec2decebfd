"""The settings of section VIII at a smaller scale, and the runs on them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.policies.routing import Nearest
from cachelab.cache_app.setting import Setting
from cachelab.topos.network import Link, Network
from cachelab.topos.sources import load_network

from ...metrics.expected import expected_metrics
from ...model.timeline import Tick
from ...simulate.simulation import Simulation
from ...workloads import Phase, Poisson
from ...workloads.popularity import weibull
from ..tools import build_experiment, simulated
from .central import Array, Game

MEAN_SIZE = 8_400_000
SHAPE = 0.513
ORIGIN_HOPS = 10
_RATE, _WARMUP, _DURATION = 100, 5, 20
# Ticks beyond those that the neighbourhood needs to reach its full size.
_SETTLING_TICKS = 2


class Case(NamedTuple):
    source: str
    objects: int
    # In objects of the mean size.
    cache: int
    # Whether each node's demand and cache are scaled by random factors of its own.
    is_varied: bool = False
    # Weibull's scale, as a share of the catalogue. The paper does not give it.
    scale: float = 1

    def build(self) -> tuple[Setting, Phase]:
        graph = load_network(self.source, Path())
        # The paper measures distance in hops, so every link costs the same.
        network = Network(graph.names, [Link(link.source, link.target) for link in graph.links])
        random, nodes = np.random.default_rng(1), len(network.nodes)
        sizes = random.lognormal(0, 0.5, self.objects)
        catalog = Catalog.of_whole_objects((sizes * MEAN_SIZE / sizes.mean()).astype(int).tolist())
        popularity = weibull(self.objects, SHAPE, self.scale * self.objects)
        rates = np.tile(_RATE * popularity, (nodes, 1))
        capacities = np.full(nodes, self.cache * MEAN_SIZE)
        if self.is_varied:
            rates *= random.lognormal(0, 1, rates.shape)
            capacities = (capacities * random.uniform(0.5, 2, nodes)).astype(int)
        network = network.with_origin(network.nodes, ORIGIN_HOPS, ORIGIN_HOPS)
        return Setting(network, catalog, capacities.tolist()), Phase.of_matrix(0, rates)


@dataclass
class Agreement:
    """What `fin` reached."""

    details: dict[str, Any]
    metrics: dict[str, Any]
    # The total utility of the shares, after each iteration.
    progress: Array
    # By node: bytes per second by hops; the utility of the placement; the stand-alone utility.
    served: Array
    utilities: Array
    alone: Array

    @property
    def iterations(self) -> int:
        """From this iteration on, the utility stays within 1% of its last value."""
        is_far = np.abs(self.progress / self.progress[-1] - 1) > 0.01
        return int(np.flatnonzero(is_far).max(initial=-1)) + 2

    @property
    def radii(self) -> Array:
        """For each node, the farthest ring that gives it 1% of its utility or more."""
        hops = np.arange(self.served.shape[1])
        pays = self.served / (hops + 1) >= 0.01 * self.utilities[:, None]
        return np.asarray((pays * hops).max(axis=1), dtype=np.float64)

    @property
    def shares_by_hops(self) -> Array:
        """Of the bytes that caches serve."""
        return np.asarray(self.served.sum(axis=0) / self.served.sum())


def bargain(case: Case, radius: int | None) -> Agreement:
    """`fin` with the true rates. Without a radius it may grow to the network's diameter."""
    setting, phase = case.build()
    nodes = setting.network.nodes
    if radius is None:
        radius = max(setting.paths.toward(i)[j].hops for i in nodes for j in nodes)
    ticks = radius + _SETTLING_TICKS
    policy = {"name": "fin", "demand": "oracle", "radius": radius, "shortlist": case.objects}
    experiment = build_experiment(setting, Poisson([phase], ticks, 1), [policy], expected=True)
    simulation, progress = Simulation(experiment, experiment.policies[0]), []
    for number in range(ticks):
        simulation.tick(Tick(number, number))
        reports = [node.policy.report() for node in simulation.nodes]
        progress.append(np.sum([report["_progress"] for report in reports], axis=0))
    held, game = (
        [node.store.held for node in simulation.nodes],
        Game(setting, phase.matrix(), radius),
    )
    return Agreement(
        details=dict(simulation.policy.summarise(setting.view("summary"), reports)),
        metrics=expected_metrics(setting, Nearest(radius=radius), held, phase.rates),
        progress=np.concatenate(progress),
        served=game.served_by_hops(held),
        utilities=game.utilities(held),
        alone=np.array([report["stand_alone_utility"] for report in reports]),
    )


def against_centre(case: Case, radius: int) -> dict[str, Any]:
    """`fin` beside the central solution, which may hold fractions of objects."""
    setting, phase = case.build()
    reached = bargain(case, radius)
    best = Game(setting, phase.matrix(), radius).solve(reached.alone)
    return {
        "network": case.source,
        "nodes differ": "yes" if case.is_varied else "no",
        "fractional / central": reached.progress[-1] / best.sum(),
        "placed / central": reached.utilities.sum() / best.sum(),
        "least placed / stand-alone": (reached.utilities / reached.alone).min(),
    }


def baselines(case: Case) -> dict[str, dict[str, Any]]:
    """The metrics of LRU, NS1 and NS4, from sampled requests."""
    setting, phase = case.build()
    policies: list[dict[str, Any]] = [{"name": "lce", "label": "LRU"}]
    policies += [{"name": "nearby", "radius": r, "label": f"NS{r}"} for r in (1, 4)]
    experiment = build_experiment(setting, Poisson([phase], _DURATION, 1), policies, warmup=_WARMUP)
    return {each.policy.label: each.summary["metrics"] for each in simulated(experiment)}


def generators(nodes: int) -> dict[str, str]:
    threshold = math.log(nodes) / nodes
    return {
        "BA m=2": f"ba:nodes={nodes},m=2",
        "BA m=4": f"ba:nodes={nodes},m=4",
        "ER 1.1 ln(n)/n": f"er:nodes={nodes},p={1.1 * threshold}",
        "ER 1.5 ln(n)/n": f"er:nodes={nodes},p={1.5 * threshold}",
    }
