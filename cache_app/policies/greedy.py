"""Central placement by lazy greedy on the scenario's own cost."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from .base import CentralPolicy, NetworkView, Placement
from .costs import TransportCosts

Vector = NDArray[np.float64]


class _Part(NamedTuple):
    """Chunks of one object that have the same holders."""

    object: int
    chunks: range
    holders: tuple[int, ...]


class Greedy(CentralPolicy):
    """The controller keeps adding the copy that lowers NTC most for each byte that it takes.

    1. At each tick, start from empty caches and every node's demand.
    2. Add the copy, of an object at a node, that saves most per byte. If the object does not fit
       whole, take its first chunks.
    3. Repeat until no copy that fits saves anything.
    4. Adopt the result if it costs less than the present placement by the share `min_gain`.

    This is the standard greedy heuristic, as a central reference for the distributed policies.
    """

    routing = "nearest"

    min_gain: Annotated[
        float, Meta(ge=0, lt=1, description="the share of NTC that a new placement must save")
    ] = 0.02

    _costs: TransportCosts | None = None
    _parts: Sequence[_Part] = ()

    def place(
        self, network: NetworkView, demand: Sequence[Mapping[int, float]]
    ) -> Mapping[int, Placement]:
        costs = self._costs = self._costs or TransportCosts(network)
        objects = sorted({obj for rates in demand for obj in rates})
        rates = {obj: np.array([row.get(obj, 0.0) for row in demand]) for obj in objects}
        parts = _fill_caches(network, costs, rates)
        # Measured demand fluctuates, and every move costs traffic.
        now, then = (_cost(network, costs, rates, choice) for choice in (self._parts, parts))
        if then >= now * (1 - self.min_gain):
            return {}
        self._parts = parts
        placement: dict[int, dict[int, list[int]]] = {node: {} for node in range(len(demand))}
        for part in parts:
            for holder in part.holders:
                placement[holder].setdefault(part.object, []).extend(part.chunks)
        return placement


def _fill_caches(
    network: NetworkView, costs: TransportCosts, rates: Mapping[int, Vector]
) -> list[_Part]:
    """Gains only fall as copies are added, so a stale gain is an upper bound: only the part at
    the top of the heap needs its gain worked out again."""
    catalog, free = network.catalog, np.array(network.capacities)
    order = itertools.count()
    heap = [(-np.inf, next(order), _Part(obj, catalog.chunks(obj), ())) for obj in rates]
    finished = []
    while heap:
        part = heapq.heappop(heap)[2]
        saved = np.maximum(_prices(costs, part)[:, None] - costs.between, 0)
        gains = (rates[part.object][:, None] * saved).sum(axis=0)
        gains[free < catalog.bytes_in(part.object, part.chunks[:1])] = 0
        node = int(gains.argmax())
        if gains[node] <= 0:
            finished.append(part)
        elif heap and -gains[node] > heap[0][0]:
            heapq.heappush(heap, (-gains[node], next(order), part))
        else:
            taken = part.chunks
            if catalog.bytes_in(part.object, taken) > free[node]:
                taken = taken[: free[node] // catalog.chunk_size]
                rest = part._replace(chunks=part.chunks[len(taken) :])
                heapq.heappush(heap, (-gains[node], next(order), rest))
            free[node] -= catalog.bytes_in(part.object, taken)
            placed = _Part(part.object, taken, (*part.holders, node))
            heapq.heappush(heap, (-gains[node], next(order), placed))
    return [part for part in finished if part.holders]


def _prices(costs: TransportCosts, part: _Part) -> Vector:
    """What each node pays for a chunk of this part."""
    from_holders = costs.between[:, list(part.holders)].min(axis=1, initial=np.inf)
    return np.asarray(np.minimum(costs.from_origin(part.object), from_holders))


def _cost(
    network: NetworkView, costs: TransportCosts, rates: Mapping[int, Vector], parts: Sequence[_Part]
) -> float:
    catalog = network.catalog
    total = sum(catalog.sizes[obj] * (rates[obj] * costs.from_origin(obj)).sum() for obj in rates)
    for part in parts:
        if part.object in rates:
            saved = rates[part.object] * (costs.from_origin(part.object) - _prices(costs, part))
            total -= catalog.bytes_in(part.object, part.chunks) * saved.sum()
    return float(total)
