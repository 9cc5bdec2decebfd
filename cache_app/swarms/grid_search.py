"""Shares a bandwidth among costs of any shape, on ever finer grids."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .traffic import Array

# Takes a row of rates for each swarm, and gives the cost of each.
Costs = Callable[[Array], Array]

# An exchange moves a rate by up to this many steps, and the next has steps this much shorter.
_REACH, _ZOOM = 48, 4
# The last step, as a share of the mean rate.
_PRECISION = 1e-3


def least_cost(costs: Costs, count: int, bandwidth: float) -> Array:
    """A price comes within one swarm's cost of the optimum, and exchanges then close the gap."""
    grid = np.tile(np.append(0, np.geomspace(1e-4 / count, 1, 128) * bandwidth), (count, 1))
    for width in (0.15, 0.01):
        _, *picks = _by_price(costs, grid, bandwidth)
        around = np.linspace(1 - width, 1 + width, 31)
        grid = np.hstack([np.zeros((count, 1)), *(np.outer(pick, around) for pick in picks)])
    rates, *_ = _by_price(costs, grid, bandwidth)
    step = bandwidth / _REACH
    while step > _PRECISION * bandwidth / count / _ZOOM:
        rates = _exchange(costs, rates, step, bandwidth)
        step /= _ZOOM
    return np.where(rates < step * _ZOOM, 0, rates)


def _by_price(costs: Costs, grid: Array, bandwidth: float) -> tuple[Array, Array, Array]:
    """Equation 8. Gives rates that fit, and each swarm's best just above and below the price."""
    table, rows = costs(grid), np.arange(len(grid))
    charges = grid / bandwidth * table.max()

    def picks(log_price: float) -> Array:
        return np.asarray(grid[rows, (table + 2**log_price * charges).argmin(axis=1)])

    cheap, dear = -60.0, 40.0
    for _ in range(24):
        middle = (cheap + dear) / 2
        cheap, dear = (middle, dear) if picks(middle).sum() > bandwidth else (cheap, middle)
    less, more = picks(dear), picks(cheap)
    # Swarms that are alike all change their best rate at the same price.
    fits = less.sum() + np.cumsum(more - less) <= bandwidth
    return np.where(fits, more, less), less, more


def _exchange(costs: Costs, rates: Array, step: float, bandwidth: float) -> Array:
    """The best way to move all rates by whole steps: dynamic programming over the net move."""
    moves = np.arange(_REACH, -_REACH - 1, -1)
    options = rates[:, None] + step * moves
    table = np.where(options < 0, np.inf, costs(np.maximum(0, options)))
    # The least cost of the swarms so far by their net move, with a margin that cannot be reached.
    padded = np.full(4 * _REACH + 1, np.inf)
    least, before = padded[_REACH:-_REACH], sliding_window_view(padded, len(moves))
    least[_REACH] = 0
    nets, chosen = np.arange(len(moves)), []
    for row in table:
        totals = before + row
        chosen.append(totals.argmin(axis=1))
        least[:] = totals[nets, chosen[-1]]
    spare_steps = max(0, int((bandwidth - rates.sum()) / step + 1e-9))
    net = int(least[: _REACH + spare_steps + 1].argmin())
    moved = np.empty_like(rates)
    for number in reversed(range(len(rates))):
        choice = chosen[number][net]
        moved[number] = options[number, choice]
        net -= moves[choice]
    return moved
