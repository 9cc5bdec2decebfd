"""Graphs and settings for the games of Pacifici and Dán, papers C to E."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

import networkx
import numpy as np
from numpy.typing import NDArray

from cachelab.cache_app.catalog import Catalog
from cachelab.controller.setting import Setting
from cachelab.topos.network import Link, Network

from ..workloads.poisson import Phase, Poisson
from ..workloads.popularity import zipf as zipf  # noqa: PLC0414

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
