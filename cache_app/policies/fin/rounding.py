"""From shares to whole objects, which the paper leaves open.

Similar nodes get similar shares, so keeping the largest would put the same objects everywhere.
Each node draws its objects by chance instead, and then improves the draw when its turn comes.
"""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

import numpy as np

from ..vectors import Indices, Mask, Vector, descending
from .buyer import LEAST_GAIN
from .seller import Seller

_MOST_EXCHANGES = 8
_SINGLES = 4
# An exchange must win this share of what it gives up: demand varies, and moves cost traffic.
_INERTIA = 0.02


def draw(seller: Seller, random: Random) -> Mask:
    """Pareto sampling: a full cache, in which an object's chance is close to its share."""
    luck = np.random.default_rng(random.getrandbits(64)).random(len(seller.objects))
    shares = seller.shares
    odds = shares * luck / np.maximum((1 - shares) * (1 - luck), 1e-12)
    return seller.keep(np.lexsort((-seller.interest(), -odds)))


def exchange(seller: Seller, held: Mask, may_add: Mask, gains: Vector, worth: Vector) -> Mask:
    """Swaps objects while that raises objective (2), with the other caches as they are.

    `gains` has U − u⁰ by buyer, and `worth` what each copy here adds to it.
    """
    for _ in range(_MOST_EXCHANGES):
        income = (worth / np.maximum(gains, LEAST_GAIN)[:, None]).sum(axis=0)
        order = descending(income / seller.sizes)
        wanted = order[(may_add & ~held & (income > 0) & (seller.sizes <= seller.capacity))[order]]
        best, best_score = None, _nash_sum(gains) + 1e-9
        for choice in _choices(seller, held, order, wanted):
            added, dropped = choice & ~held, held & ~choice
            after = gains + worth[:, added].sum(axis=1) - worth[:, dropped].sum(axis=1)
            score = _nash_sum(after) - _INERTIA * min(income[dropped].sum(), 1)
            if score > best_score:
                best, best_score = (choice, after), score
        if best is None:
            break
        held, gains = best
    return held


def _choices(seller: Seller, held: Mask, order: Indices, wanted: Indices) -> Iterator[Mask]:
    """Placements to try. The logarithm bends, so the best by income may go too far."""
    kept = order[held[order]]
    is_open = held.copy()
    is_open[wanted] = True
    by_income = seller.keep(order[is_open[order]])
    yield by_income
    newcomers = wanted[by_income[wanted]]
    while len(newcomers := newcomers[: len(newcomers) // 2]) > 1:
        yield seller.keep(np.concatenate([newcomers, kept]))
    for position in range(min(_SINGLES, len(wanted))):
        yield seller.keep(np.concatenate([wanted[position : position + 1], kept]))


def _nash_sum(gains: Vector) -> float:
    """Objective (2). Below the least gain the logarithm goes on as its steep tangent."""
    shortfall = np.minimum(gains / LEAST_GAIN - 1, 0)
    return float((np.log(np.maximum(gains, LEAST_GAIN)) + shortfall).sum())
