"""A node as a user of caches: its utility (3), and the prices λ that it offers for copies.

With the others' shares x known, the best y takes each object from the nearest holders first.
So y need not be stored: with `cover` the sum of x within r hops, the node's own included,

    U = Σ_k value_k Σ_r drop_r min(1, cover_rk),    drop_r = 1/(r + 1) − 1/(r + 2),

where the last ring's drop goes down to 0. The multipliers of (7) are then equal within a ring:
λ_jk = weight × value_k × Σ drop_r scarcity_rk over the rings r from j's outward, with each
scarcity between 0 and 1, and weight = 1 / (U − u⁰), the slope of the logarithm.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..vectors import Indices, Vector, carry_over, pack, unpack

# A gain below this share of a node's demand counts as none, which keeps the logarithm finite.
LEAST_GAIN = 1e-4
# Scales the shares' step up and the prices' step down: their product must stay 1 to converge.
STEP = 0.5
_WEIGHT_STEP = 0.2


class Buyer:
    """One tick's view. Values are shares of the node's demand: the bargain ignores scale."""

    def __init__(
        self, objects: Indices, values: Vector, alone: float, hops: Mapping[int, int]
    ) -> None:
        """`hops` has the distance of each seller, this node among them."""
        self.objects = objects
        self.values = values
        # The disagreement value u⁰.
        self.alone = alone
        self.hops = hops
        self.weight = 1 / max(1 - alone, LEAST_GAIN)
        # For each seller that answered, the objects that both have listed.
        self.columns: dict[int, Indices] = {}
        self._rows = {seller: row for row, seller in enumerate(sorted(hops, key=hops.__getitem__))}
        rings = np.arange(max(hops.values()) + 1)
        self._last_rows = np.searchsorted(sorted(hops.values()), rings, side="right") - 1
        self._drops = -np.diff(1 / (rings + 1), append=0)[:, None]
        self._shares = np.zeros((len(hops), len(objects)))
        self._scarcity = np.zeros((len(rings), len(objects)))
        self._cover = np.zeros_like(self._scarcity)
        self._priced_cover = np.zeros_like(self._scarcity)
        self._offered = np.ones_like(self._scarcity)

    def resume(self, earlier: Buyer) -> None:
        """Goes on from the last tick's multipliers."""
        if len(earlier.objects):
            rings = np.minimum(np.arange(len(self._drops)), len(earlier._drops) - 1)
            state = np.array([earlier._scarcity[rings], earlier._priced_cover[rings]])
            self._scarcity, self._priced_cover = carry_over(earlier.objects, state, self.objects)
            self.weight = earlier.weight

    def hear_offers(self, offers: Mapping[int, tuple[Indices, bytes]]) -> None:
        """Each seller's objects, and its shares of them so far."""
        offered = np.zeros_like(self._shares)
        for seller, (objects, _) in offers.items():
            self.columns[seller] = np.searchsorted(self.objects, objects)
            offered[self._rows[seller], self.columns[seller]] = 1
        self._offered = np.maximum(self._by_ring(offered), 1)
        self.hear_shares({seller: shares for seller, (_, shares) in offers.items()})

    def hear_shares(self, messages: Mapping[int, bytes]) -> None:
        """A silent seller is taken to hold what it last announced."""
        for seller, shares in messages.items():
            if seller in self.columns:
                self._shares[self._rows[seller]][self.columns[seller]] = unpack(shares)
        if messages:
            self._cover = self._by_ring(self._shares)

    def forget_shares(self) -> None:
        """A fraction is no promise: once rounding starts, a silent seller holds nothing."""
        self._shares[:] = 0
        self._cover = np.zeros_like(self._cover)

    def utility(self, radius: int | None = None) -> float:
        """Equation 3, from the sellers within `radius` hops; by default from all."""
        reached = np.minimum(self._cover, 1)
        if radius is not None:
            reached[radius + 1 :] = reached[radius]
        return float((self._drops * reached * self.values).sum())

    def gain(self) -> float:
        return self.utility() - self.alone

    def raise_prices(self) -> dict[int, tuple[float, bytes]]:
        """The dual step of (16): an object gets dearer in a ring that holds less than one copy.

        Looking one step ahead keeps prices and shares from circling each other.
        """
        shortage = 1 - (2 * self._cover - self._priced_cover)
        self._priced_cover = self._cover
        self._scarcity = np.clip(self._scarcity + shortage / (STEP * self._offered), 0, 1)

        # A proximal step toward 1 / gain. Unlike that quotient, it is defined for a loss too.
        slack = 1 - _WEIGHT_STEP * self.weight * self.gain()
        factor = (slack + math.sqrt(slack**2 + 4 * _WEIGHT_STEP)) / 2
        self.weight = min(self.weight * min(factor, 2), 1 / LEAST_GAIN)

        by_ring = np.cumsum((self._drops * self._scarcity)[::-1], axis=0)[::-1]
        prices = self.weight * self.values * by_ring
        return {
            seller: (self.weight, pack(prices[self.hops[seller]][columns]))
            for seller, columns in self.columns.items()
        }

    def worth(self, seller: int) -> bytes:
        """The utility that a whole copy of each object at this seller adds to the others'."""
        ring = self.hops[seller]
        is_missing = self._cover[ring:] - self._shares[self._rows[seller]] < 0.5
        added = self.values * (self._drops[ring:] * is_missing).sum(axis=0)
        return pack(added[self.columns[seller]])

    def _by_ring(self, by_seller: Vector) -> Vector:
        """The sum within each distance."""
        return np.asarray(np.cumsum(by_seller, axis=0)[self._last_rows])
