"""Graphs and settings for Pacifici and Dán's games. `policies.games` names the three papers."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, Literal, NamedTuple

import networkx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import NullFormatter
from numpy.typing import NDArray

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.setting import Setting
from cachelab.topos.network import Link, Network

from ..metrics.confidence import NOT_NEGATIVE, Estimate, Range, error_bars
from ..model.timeline import Tick
from ..simulate.simulation import Simulation
from ..workloads.poisson import Phase, Poisson
from .tools import build_experiment
from .verdicts import Verdict, above, larger

Kind = Literal["ER", "BA"]
KINDS: tuple[Kind, ...] = ("ER", "BA")


def random_graph(kind: Kind, nodes: int, degree: float, seed: int) -> list[tuple[int, int]]:
    """The links of a graph with this mean degree: exactly for ER, and on average for BA.

    A sparse ER graph may be disconnected. A BA graph's degree is from 2 to half its nodes.
    """
    links = round(nodes * degree / 2)
    if kind == "ER":
        graph = networkx.gnm_random_graph(nodes, links, seed)
    else:
        # Attaching each node to m others gives m (n - m) links. A fractional m is a mixture.
        m = (nodes - math.sqrt(nodes**2 - 4 * links)) / 2
        graph = networkx.dual_barabasi_albert_graph(nodes, int(m) + 1, int(m), m % 1, seed)
    return sorted((min(ends), max(ends)) for ends in graph.edges())


def game_setting(
    nodes: int,
    links: Iterable[tuple[int, int, float]],
    gamma: float,
    objects: int,
    slots: int | Sequence[int],
    seed: int,
) -> Setting:
    """Objects of one byte, a transit origin, and links given as (node, node, β).

    Hops and storage are free, so NTC is the papers' total cost at α = 0.
    """
    network = Network(
        [f"n{node}" for node in range(nodes)], [Link(a, b, beta, beta) for a, b, beta in links]
    ).with_origin(range(nodes), gamma, hops=2)
    capacities = [slots] * nodes if isinstance(slots, int) else list(slots)
    return Setting(network, Catalog.uniform(objects, 1, 1), capacities, seed, 0, 1, 0)


def common_demand(nodes: int, popularity: NDArray[np.float64], rate: float = 1) -> Phase:
    """The same rates at every node, from time 0."""
    return Phase(0, popularity[None, :], [0] * nodes, [rate] * nodes)


def steady(demand: Phase, duration: float = 1, seed: int = 1) -> Poisson:
    return Poisson([demand], duration, seed)


class GameResult(NamedTuple):
    details: Mapping[str, Any]
    reports: list[dict[str, Any]]
    # By node, at the end.
    held: list[frozenset[int]]


def simulate_game(setting: Setting, demand: Phase, policy: Mapping[str, Any]) -> GameResult:
    """Simulates a policy's `pre_rounds` on known demand, without any traffic."""
    experiment = build_experiment(setting, steady(demand), [{**policy, "demand": "oracle"}])
    simulation = Simulation(experiment, experiment.policies[0])
    simulation.tick(Tick(0, 0))
    reports = [codec.decode(node.report()) for node in simulation.nodes]
    details = simulation.policy.summarise(setting.view("summary"), reports)
    return GameResult(details, reports, [frozenset(node.store.held) for node in simulation.nodes])


class SmallGame(NamedTuple):
    """A game that brute force can solve, without any of the policies' code. α is 0."""

    # (node, node, β). No detour may be cheaper than a link.
    links: Sequence[tuple[int, int, float]]
    gamma: float
    # By node and object.
    rates: Sequence[Sequence[float]]
    slots: Sequence[int]

    def cost(self, node: int, allocation: Sequence[frozenset[int]]) -> float:
        """Equation 2 of the CDN paper."""
        sources = [(0.0, node)]
        sources += [(beta, a + b - node) for a, b, beta in self.links if node in (a, b)]
        return sum(
            rate * min([self.gamma, *(price for price, at in sources if obj in allocation[at])])
            for obj, rate in enumerate(self.rates[node])
        )

    def choices(self, node: int) -> list[frozenset[int]]:
        objects = range(len(self.rates[node]))
        return [frozenset(chosen) for chosen in itertools.combinations(objects, self.slots[node])]

    def least_cost(self, node: int, allocation: Sequence[frozenset[int]]) -> float:
        """The node's cost after its best reply."""
        before, after = allocation[:node], allocation[node + 1 :]
        return min(self.cost(node, [*before, own, *after]) for own in self.choices(node))

    def is_equilibrium(self, allocation: Sequence[frozenset[int]]) -> bool:
        return all(
            self.cost(node, allocation) <= self.least_cost(node, allocation) + 1e-9
            for node in range(len(self.rates))
        )

    def equilibria(self) -> list[tuple[frozenset[int], ...]]:
        allocations = itertools.product(*map(self.choices, range(len(self.rates))))
        return list(filter(self.is_equilibrium, allocations))

    def setting(self, seed: int = 1) -> Setting:
        nodes, objects = len(self.rates), len(self.rates[0])
        return game_setting(nodes, self.links, self.gamma, objects, self.slots, seed)

    def run(self, policy: Mapping[str, Any], seed: int = 1) -> GameResult:
        return simulate_game(self.setting(seed), Phase.of_matrix(0, self.rates), policy)


def lettered(objects: str) -> dict[str, list[int]]:
    """The parameter `initial` for nodes that hold one object each, with a for object 0."""
    return {f"n{node}": [ord(letter) - ord("a")] for node, letter in enumerate(objects)}


def ratio_of_means(ones: Sequence[float], others: Sequence[float]) -> list[float]:
    """Values, one a seed, with that ratio as their mean and, to first order, with its error.

    The mean of each seed's own ratio would be too high.
    """
    base = fmean(others)
    ratio = fmean(ones) / base
    return [ratio + (one - ratio * other) / base for one, other in zip(ones, others, strict=True)]


def rises(curve: Sequence[Sequence[float]]) -> Verdict:
    """Whether a curve ends above its start, and nowhere clearly falls. Points are by seed."""
    for before, after in itertools.pairwise(curve):
        if above(Estimate.of([a - b for a, b in zip(before, after, strict=True)]), 1e-9):
            return False
    return larger(curve[-1], curve[0])


def slopes(xs: Sequence[float], curve: Sequence[Sequence[float]]) -> list[list[float]]:
    """From each point of a curve to the next, by seed."""
    return [
        [(b - a) / (x2 - x1) for a, b in zip(before, after, strict=True)]
        for (x1, before), (x2, after) in itertools.pairwise(zip(xs, curve, strict=True))
    ]


def label_plainly(axis: Axis) -> None:
    """For a logarithmic axis: 1,000 in place of a power of ten."""
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def plot_estimates(
    axes: Axes,
    points: Mapping[Any, Estimate],
    label: str,
    within: Range = NOT_NEGATIVE,
    **style: Any,
) -> Any:
    """A line with 95% confidence intervals, which end where the figure's range does."""
    means, reach = error_bars([estimate.cut_to(within) for estimate in points.values()])
    style = {"marker": "o", "ms": 4, "capsize": 3, **style}
    return axes.errorbar(list(points), means, reach, label=label, **style)
