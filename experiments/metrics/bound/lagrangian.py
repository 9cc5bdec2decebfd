"""A bound on the possible saving that scales: the linear program's Lagrangian dual.

Give each user a `surplus` for each item: the saving on a chunk that it counts on in any case.
A copy at a node then earns only what it saves the users beyond their surpluses. No placement can
save more than all the surpluses, plus the most that each cache can earn by itself. That holds
for any surpluses, so stopping early makes the bound looser and never wrong.

The search moves fractional placements toward what earns most, and surpluses toward what those
placements really give (the primal-dual method of Chambolle and Pock). Each placement is feasible,
so its saving shows how loose the bound can be.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachelab.cache_app.policies.costs import TransportCosts

from .items import NO_PRODUCER, Indices, Items, Vector

Matrix = NDArray[np.floating]

_MOST_ITERATIONS = 400
_CHECK_EVERY = 20
# Of the least NTC.
_GOOD_ENOUGH = 0.002
# The search takes the most requested items that fill all caches so many times.
_ROOM_FACTOR = 2
_BLOCK_CELLS = 1 << 21
_BISECTIONS = 24
_SHARE_STEP = 5


class Saving(NamedTuple):
    """NTC. The best placement saves between `reached` and `most`."""

    most: float
    reached: float
    uncached: float


def contenders(items: Items, room: Vector) -> NDArray[np.bool_]:
    """The items for the search. The others count in the bound too, with no surplus."""
    totals = np.bincount(items.items, items.rates, len(items.chunks))
    order = np.argsort(-totals, kind="stable")
    before = np.cumsum(items.chunks[order]) - items.chunks[order]
    chosen = np.zeros(len(order), dtype=bool)
    chosen[order[before <= _ROOM_FACTOR * room.sum()]] = True
    return chosen & (totals > 0)


def possible_saving(costs: TransportCosts, room: Vector, items: Items) -> Saving:
    """`room` is each cache's size in chunks."""
    uncached = float(_volumes(items) @ _origin_prices(costs, items))
    chosen = contenders(items, room)
    if not uncached or not room.any():
        return Saving(0, 0, uncached)
    head, tail = items.only(chosen), items.only(~chosen)
    surplus, reached = _search(costs, room, head, uncached)
    earnings = [_earnings(costs, head, surplus), _earnings(costs, tail, np.zeros(len(tail.rates)))]
    chunks = np.concatenate([head.chunks, tail.chunks])
    most = _volumes(head) @ surplus + _best_filling(np.vstack(earnings), chunks, room)
    return Saving(min(float(most), uncached), reached, uncached)


def _search(
    costs: TransportCosts, room: Vector, items: Items, uncached: float
) -> tuple[Vector, float]:
    """The best surpluses found, and the most that a placement saved."""
    from scipy.sparse import csr_array

    entries, nodes = len(items.rates), len(room)
    volumes = _volumes(items)
    # By entry: the saving from each holder, and the same with the nearest holder first.
    savings = _savings(costs, items, slice(None)).astype(np.float32)
    nearest = np.argsort(costs.between, axis=1, kind="stable")[items.users]
    ranked = np.take_along_axis(savings, nearest, axis=1)
    places = nearest + items.items[:, None] * nodes
    by_item = csr_array(
        (items.rates.astype(np.float32), (items.items, np.arange(entries))),
        shape=(len(items.chunks), entries),
    )

    def earnings_at(surplus: Matrix) -> Matrix:
        return np.asarray(by_item @ np.maximum(savings - surplus[:, None], 0))

    def saving_of(shares: Matrix) -> float:
        cover = np.minimum(np.cumsum(shares.ravel()[places], axis=1), 1)
        return float(volumes @ (np.diff(cover, axis=1, prepend=0) * ranked).sum(axis=1))

    def bound_at(surplus: Matrix) -> float:
        return float(volumes @ surplus) + _best_filling(earnings_at(surplus), items.chunks, room)

    span = np.maximum(ranked[:, :1], 1e-30)
    share_steps = _SHARE_STEP / np.maximum(by_item @ span, 1e-30)
    surplus: Matrix = np.zeros(entries, np.float32)
    shares: Matrix = np.zeros((len(items.chunks), nodes))
    best, least, reached = surplus, bound_at(surplus), 0.0
    mean_surplus, mean_shares = surplus.copy(), shares.copy()
    for iteration in range(1, _MOST_ITERATIONS + 1):
        # The method is stable while the two steps' product stays below 1 / the holders in play.
        rivals = np.maximum((ranked >= surplus[:, None]).sum(axis=1, keepdims=True), 1)
        surplus_steps = (span / (_SHARE_STEP * rivals)).astype(np.float32)
        before = shares
        shares = _fitted(shares + share_steps * earnings_at(surplus), share_steps, items, room)
        ahead = (2 * shares - before).astype(np.float32)
        # The surplus rises while the holders that would beat it have over one copy between them.
        moved = np.cumsum(ahead.ravel()[places], axis=1)
        moved *= surplus_steps
        moved += surplus[:, None] - surplus_steps
        surplus = np.maximum(np.minimum(moved, ranked).max(axis=1), surplus - surplus_steps[:, 0])
        surplus = np.maximum(surplus, 0)
        weight = 4 / (iteration + 3)
        mean_surplus += weight * (surplus - mean_surplus)
        mean_shares += weight * (shares - mean_shares)
        if iteration % _CHECK_EVERY == 0:
            for candidate in (surplus, mean_surplus.copy()):
                if (bound := bound_at(candidate)) < least:
                    best, least = candidate, bound
            reached = max(reached, saving_of(shares), saving_of(mean_shares))
            if least - reached <= _GOOD_ENOUGH * (uncached - reached):
                break
    return best.astype(np.float64), reached


def _fitted(shares: Matrix, steps: Matrix, items: Items, room: Vector) -> Matrix:
    """The nearest shares that fit each cache, by bisection on the price of its space."""
    low, high = np.zeros(len(room)), (shares / steps).max(axis=0)
    for _ in range(_BISECTIONS):
        price = (low + high) / 2
        is_over = items.chunks @ np.clip(shares - steps * price, 0, 1) > room
        low, high = np.where(is_over, price, low), np.where(is_over, high, price)
    return np.asarray(np.clip(shares - steps * high, 0, 1))


def _best_filling(earnings: Matrix, chunks: Vector, room: Vector) -> float:
    """The sum over the caches of what each earns with its best items, the last in part."""
    total = 0.0
    for column, space in zip(earnings.T, room, strict=True):
        order = np.argsort(-column)
        filled = np.minimum(np.cumsum(chunks[order]), space)
        total += float(column[order] @ np.diff(filled, prepend=0))
    return total


def _earnings(costs: TransportCosts, items: Items, surplus: Vector) -> Matrix:
    """By item and node, what a chunk there earns. In full precision, a block at a time."""
    from scipy.sparse import csr_array

    earnings = np.zeros((len(items.chunks), len(costs.between)))
    block = max(1, _BLOCK_CELLS // len(costs.between))
    for first in range(0, len(items.rates), block):
        part = slice(first, first + block)
        beyond = np.maximum(_savings(costs, items, part) - surplus[part, None], 0)
        present, rows = np.unique(items.items[part], return_inverse=True)
        earnings[present] += csr_array((items.rates[part], (rows, np.arange(len(rows))))) @ beyond
    return earnings


def _savings(costs: TransportCosts, items: Items, part: slice) -> Matrix:
    """By entry and holder, what a chunk from there saves."""
    prices = _origin_prices(costs, items, part)
    return np.asarray(np.maximum(prices[:, None] - costs.between[items.users[part]], 0))


def _origin_prices(costs: TransportCosts, items: Items, part: slice = slice(None)) -> Vector:
    homes: Indices
    homes, home_of = np.unique(items.producers[items.items[part]], return_inverse=True)
    prices = [costs.from_producer(None if home == NO_PRODUCER else int(home)) for home in homes]
    return np.asarray(np.reshape(prices, (-1, len(costs.between)))[home_of, items.users[part]])


def _volumes(items: Items) -> Vector:
    """Chunks per second, by entry."""
    return np.asarray(items.rates * items.chunks[items.items])
