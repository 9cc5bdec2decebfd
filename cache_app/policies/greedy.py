"""Central placement by lazy greedy on the scenario's own cost."""

from __future__ import annotations

import heapq
import itertools
import operator
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from ..catalog import Catalog
from .base import CentralPolicy, NetworkView, Placement, is_frugal
from .costs import TransportCosts, check_node_count

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]

_NOTHING = 1e-12
_SAVINGS_KEPT = 1 << 24


class _Part(NamedTuple):
    """Chunks of one object that have the same holders."""

    object: int
    chunks: range
    holders: tuple[int, ...]


class _Rates:
    """Demand by object. It is looked up only for the objects that come into question."""

    def __init__(
        self, demand: Sequence[Mapping[int, float]], costs: TransportCosts, catalog: Catalog
    ) -> None:
        self.demand = demand
        self._by_object: dict[int, tuple[Indices, Vector]] = {}
        # Nodes with the same true rates share one mapping.
        sharing: dict[int, list[int]] = {}
        for node, row in enumerate(demand):
            sharing.setdefault(id(row), []).append(node)
        homes = sorted(set(catalog.producers or ()))
        prices = np.array([*map(costs.from_producer, homes)] or [costs.from_producer(None)])
        home_of = np.searchsorted(homes, catalog.producers or np.zeros(len(catalog), int))
        # By object, what one of its chunks adds to NTC without caches: more than any copy saves.
        self.uncached = np.zeros(len(catalog))
        for nodes in sharing.values():
            row = demand[nodes[0]]
            objects, rates = np.fromiter(row, np.int64), np.fromiter(row.values(), np.float64)
            self.uncached[objects] += rates * prices[:, nodes].sum(axis=1)[home_of[objects]]

    def of(self, obj: int) -> tuple[Indices, Vector]:
        """The nodes whose users ask for the object, and their rates."""
        if obj not in self._by_object:
            rates = np.array([row.get(obj, 0.0) for row in self.demand])
            self._by_object[obj] = np.flatnonzero(rates), rates[rates > 0]
        return self._by_object[obj]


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
    frugal = True

    min_gain: Annotated[
        float, Meta(ge=0, lt=1, description="the share of NTC that a new placement must save")
    ] = 0.02

    _costs: TransportCosts | None = None
    _rates: _Rates | None = None
    _parts: Sequence[_Part] = ()
    _parts_of: Mapping[int, Sequence[_Part]] = {}

    def check(self, network: NetworkView) -> None:
        if is_frugal(self):
            check_node_count(network)

    def place(
        self, network: NetworkView, demand: Sequence[Mapping[int, float]]
    ) -> Mapping[int, Placement]:
        if self._rates and all(map(operator.is_, demand, self._rates.demand)):
            return {}
        costs = self._costs = self._costs or TransportCosts(network)
        rates = self._rates = _Rates(demand, costs, network.catalog)
        parts = _fill_caches(network, costs, rates)
        # Measured demand fluctuates, and every move costs traffic.
        now, then = (_cost(network, costs, rates, choice) for choice in (self._parts, parts))
        if then >= now * (1 - self.min_gain):
            return {}
        self._parts = parts
        placement: dict[int, dict[int, list[int]]] = {node: {} for node in range(len(demand))}
        parts_of: dict[int, list[_Part]] = {}
        for part in parts:
            parts_of.setdefault(part.object, []).append(part)
            for holder in part.holders:
                placement[holder].setdefault(part.object, []).extend(part.chunks)
        self._parts_of = parts_of
        return placement

    def saved_requests(self, node: int, obj: int) -> float:
        assert self._costs and self._rates  # noqa: PT018
        parts = self._parts_of.get(obj) or [_Part(obj, range(0), ())]
        part = next((part for part in parts if node in part.holders), parts[0])
        others = part._replace(holders=tuple(h for h in part.holders if h != node))
        saving = _savings(self._costs, self._rates, others)[node]
        return float(saving / max(self._costs.from_origin(obj)[node], _NOTHING))


def _fill_caches(network: NetworkView, costs: TransportCosts, rates: _Rates) -> list[_Part]:
    """Gains only fall as copies are added, so a stale gain is an upper bound: only the part at
    the top of the heap needs its gain worked out again. An object enters the heap only once its
    cost without caches reaches the top."""
    catalog, capacities = network.catalog, np.array(network.capacities)
    free = capacities.copy()
    # A part's savings stay the same. It comes up again only because its best node is full.
    savings = lru_cache(_SAVINGS_KEPT // len(free))(partial(_savings, costs, rates))

    def best_copy(part: _Part, room: Indices) -> tuple[float, int]:
        gains = savings(part) * (room >= catalog.bytes_in(part.object, part.chunks[:1]))
        node = int(gains.argmax())
        return gains[node], node

    def whole(obj: int) -> _Part:
        return _Part(obj, catalog.chunks(obj), ())

    def is_beaten(gain: float) -> bool:
        while waiting and rates.uncached[waiting[-1]] * (1 + _NOTHING) >= max(gain, top()):
            part = whole(waiting.pop())
            heapq.heappush(heap, (-best_copy(part, capacities)[0], part.object, part))
        return top() > gain

    def top() -> float:
        return -heap[0][0] if heap else 0

    demanded = np.flatnonzero(rates.uncached)
    if not len(demanded):
        return []
    # Equal gains go in the order of their entry, after the last object.
    heap = [(-np.inf, -1, whole(int(demanded[-1])))]
    waiting = demanded[np.argsort(rates.uncached[demanded[:-1]])].tolist()
    order, finished = itertools.count(len(catalog)), []
    smallest = min(
        catalog.chunk_size, *(size % catalog.chunk_size or size for size in {*catalog.sizes})
    )
    while free.max() >= smallest and is_beaten(0):
        part = heapq.heappop(heap)[2]
        gain, node = best_copy(part, free)
        if gain <= 0:
            finished.append(part)
        elif is_beaten(gain):
            heapq.heappush(heap, (-gain, next(order), part))
        else:
            taken = part.chunks
            if catalog.bytes_in(part.object, taken) > free[node]:
                taken = taken[: free[node] // catalog.chunk_size]
                rest = part._replace(chunks=part.chunks[len(taken) :])
                heapq.heappush(heap, (-gain, next(order), rest))
            free[node] -= catalog.bytes_in(part.object, taken)
            placed = _Part(part.object, taken, (*part.holders, node))
            heapq.heappush(heap, (-gain, next(order), placed))
    return [part for part in [*finished, *(entry[2] for entry in heap)] if part.holders]


def _savings(costs: TransportCosts, rates: _Rates, part: _Part) -> Vector:
    """What one more copy of a chunk of this part saves, by the node that would hold it."""
    users, requests = rates.of(part.object)
    saved = np.maximum(_prices(costs, part, users)[:, None] - costs.between[users], 0)
    return np.asarray((requests[:, None] * saved).sum(axis=0))


def _prices(costs: TransportCosts, part: _Part, users: Indices) -> Vector:
    """What each of these nodes pays for a chunk of this part."""
    prices = costs.from_origin(part.object)[users]
    if not part.holders:
        return prices
    return np.asarray(np.minimum(prices, costs.between[users[:, None], part.holders].min(axis=1)))


def _cost(
    network: NetworkView, costs: TransportCosts, rates: _Rates, parts: Sequence[_Part]
) -> float:
    catalog = network.catalog
    total = rates.uncached @ np.array(catalog.sizes)
    for part in parts:
        users, requests = rates.of(part.object)
        saved = requests @ (costs.from_origin(part.object)[users] - _prices(costs, part, users))
        total -= catalog.bytes_in(part.object, part.chunks) * saved
    return float(total)
