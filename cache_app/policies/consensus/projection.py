"""Exact projections onto the sets of equation 18, in place of the paper's Algorithm 6.1.

A decision is an array [START or SHARE, object]: the paper's sigma and phi, as parts of the object.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
START, SHARE = 0, 1


def onto_triangles(points: Array) -> Array:
    """The nearest point of X_0, where each block lies inside its object. Takes stacks too."""
    start = points[..., START, :]
    nearest = np.empty_like(points)
    nearest[..., SHARE, :] = share = _nearest_share(start, points[..., SHARE, :])
    nearest[..., START, :] = np.minimum(np.maximum(start, 0), 1 - share)
    return nearest


def onto_cache(point: Array, sizes: Array, capacity: float, steps: Array) -> Array:
    """The nearest point of X_i, where the blocks also fit the cache.

    An object's squared distance is divided by its step, so that unequal steps do not move the
    optimum. With equal steps this is equation 11.
    """
    pull = steps * sizes
    lowered = point.copy()
    lowered[SHARE] -= _multiplier(point, sizes, capacity, pull) * pull
    return onto_triangles(lowered)


def _nearest_share(start: Array, share: Array) -> Array:
    # Beyond the edge start + share = 1, each of the two gives up half of the excess.
    return np.minimum(np.maximum(np.minimum(share, (share + 1 - start) / 2), 0), 1)


def _multiplier(point: Array, sizes: Array, capacity: float, pull: Array) -> float:
    """The least price of cache space at which the blocks fit.

    The space used falls with the price, and is linear between the prices at which some block
    meets a side or corner of its triangle. Bisection finds the right piece.
    """
    wanted = np.flatnonzero(point[SHARE] > 0)
    start, share = point[START][wanted], point[SHARE][wanted]
    sizes, pull = sizes[wanted], pull[wanted]

    def excess(price: float) -> float:
        return float((_nearest_share(start, share - price * pull) * sizes).sum()) - capacity

    if (over := excess(0)) <= 0:
        return 0
    bends = np.array([share, share - 1, share - 1 - start, share - np.abs(1 - start)]) / pull
    prices = [0.0, *np.sort(bends[bends > 0]).tolist()]
    # At the last price every block is empty.
    low, high, under = 0, len(prices) - 1, -capacity
    while high - low > 1:
        middle = (low + high) // 2
        if (found := excess(prices[middle])) > 0:
            low, over = middle, found
        else:
            high, under = middle, found
    return float(prices[low] + (prices[high] - prices[low]) * over / (over - under))
