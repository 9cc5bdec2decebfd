"""A node as a cache: the shares x of objects that it holds, at the prices that it is offered."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..vectors import Indices, Mask, Vector, carry_over, fill, pack, unpack
from .buyer import STEP


class Seller:
    """One tick's view. The node's own users are one buyer among the others."""

    def __init__(
        self,
        objects: Indices,
        sizes: Indices,
        capacity: int,
        demands: Mapping[int, tuple[Indices, Vector]],
    ) -> None:
        """`demands` has each buyer's objects, and what an only copy here would add to (3)."""
        self.objects = objects
        self.sizes = sizes
        self.capacity = capacity
        # Objects that are held whatever the prices.
        self.pinned = np.zeros(len(objects), dtype=bool)
        self.shares = np.zeros(len(objects))
        # For each buyer, the objects that both have listed.
        self.columns: dict[int, Indices] = {}
        self._rows = {buyer: row for row, buyer in enumerate(demands)}
        self._most_worth = np.zeros((len(demands), len(objects)))
        for buyer, (wanted, worth) in demands.items():
            self.columns[buyer] = np.flatnonzero(np.isin(objects, wanted))
            self._most_worth[self._rows[buyer]] = carry_over(wanted, worth, objects)
        self._prices = np.zeros_like(self._most_worth)
        self._weights = np.zeros((len(demands), 1))

    def resume(self, earlier: Seller) -> None:
        self.shares = carry_over(earlier.objects, earlier.shares, self.objects)

    def announce(self, shares: Vector | Mask) -> dict[int, bytes]:
        values = np.asarray(shares, dtype=np.float64)
        return {buyer: pack(values[columns]) for buyer, columns in self.columns.items()}

    def follow_prices(self, messages: Mapping[int, tuple[float, bytes]]) -> None:
        """The primal step of (16): the most income Σ_j λ_jik x_ik within (5) and (8).

        That problem is linear, so its solutions would jump. A proximal term holds x near its
        last value. The step is the inverse of the highest income that the object could bring.
        """
        for buyer, (weight, prices) in messages.items():
            if buyer in self.columns:
                self._weights[self._rows[buyer]] = weight
                self._prices[self._rows[buyer]][self.columns[buyer]] = unpack(prices)
        ceiling = (self._weights * self._most_worth).sum(axis=0)
        room = self.capacity - int(self.sizes[self.pinned].sum())
        live = (ceiling > 0) & (self.sizes <= room) & ~self.pinned
        steps = STEP / ceiling[live]
        target = self.shares[live] + steps * self._prices.sum(axis=0)[live]
        self.shares = self.pinned.astype(np.float64)
        self.shares[live] = project(target, steps, self.sizes[live], room)

    def tabulate(self, messages: Mapping[int, tuple[float, bytes]]) -> tuple[Vector, Vector]:
        """Each buyer's gain, and a row of what each copy is worth to it."""
        heard = [buyer for buyer in messages if buyer in self.columns]
        worth = np.zeros((len(heard), len(self.objects)))
        for row, buyer in zip(worth, heard):
            row[self.columns[buyer]] = unpack(messages[buyer][1])
        return np.array([messages[buyer][0] for buyer in heard]), worth

    def keep(self, *orders: Indices) -> Mask:
        """A placement of whole objects: the pinned ones, and of the others the first that fit."""
        held = self.pinned.copy()
        for order in orders:
            room = self.capacity - int(self.sizes[held].sum())
            held |= fill(order[~held[order]], self.sizes, room)
        return held

    def interest(self) -> Vector:
        """The buyers' demand for each byte."""
        return np.asarray(self._most_worth.sum(axis=0) / self.sizes)


def project(target: Vector, steps: Vector, sizes: Indices, room: float) -> Vector:
    """The shares within (5) and (8) that are nearest to `target`, by Σ (x − target)² / step.

    They are clip(target − rent × step × size), for the least rent per byte at which they fit.
    """
    slopes = steps * sizes

    def shares_at(rent: float) -> Vector:
        return np.asarray(np.minimum(np.maximum(target - rent * slopes, 0), 1))

    def excess(rent: float) -> float:
        return float((shares_at(rent) * sizes).sum()) - room

    if excess(0) <= 0:
        return shares_at(0)
    # The bytes held are linear in the rent between these corners.
    corners = np.sort(np.concatenate([[0], (target - 1) / slopes, target / slopes]))
    corners = corners[corners >= 0]
    low, high = 0, len(corners) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if excess(corners[middle]) > 0 else (low, middle)
    over, under = excess(corners[low]), excess(corners[high])
    return shares_at(corners[low] + (corners[high] - corners[low]) * over / (over - under))
