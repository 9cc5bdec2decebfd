"""One node's private cost, equation 24."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .projection import SHARE, START, Array


class Weights(NamedTuple):
    """The factors of equation 24 that demand does not change. Arrays go by object."""

    # E_ca × P and E_tr × P.
    caching: Array
    transport: Array
    # c and b. Without b, a gap or an overlap weighs as much as missing coverage does.
    coverage: Array
    boundary: float | None


class Cost:
    """J_i at given request rates, as a function of a stack of decisions.

    `own` is this node's place in the stack, and `cluster` has the place of each segment's holder.
    """

    def __init__(self, weights: Weights, rates: Array, own: int, cluster: Sequence[int]) -> None:
        self._own, self._cluster = own, np.array(cluster)
        self._transport = weights.transport * rates
        self._own_slope = weights.caching - self._transport
        self._coverage = weights.coverage * rates
        self._boundary = self._coverage if weights.boundary is None else weights.boundary

    def value(self, decisions: Array) -> float:
        surplus, gaps = self._misfit(decisions)
        energy = self._transport + self._own_slope * decisions[self._own, SHARE]
        cooperation = self._coverage * surplus**2 + self._boundary * (gaps**2).sum(axis=0)
        return float((energy + cooperation).sum())

    def gradient(self, decisions: Array) -> Array:
        surplus, gaps = self._misfit(decisions)
        pushes = 2 * self._boundary * gaps
        by_segment = np.empty((len(self._cluster), *decisions.shape[1:]))
        by_segment[:, START] = pushes
        by_segment[:, SHARE] = 2 * self._coverage * surplus
        # A block's start and its share both move its end, and so narrow the gap after it.
        by_segment[:-1] -= pushes[1:, None]
        gradient = np.zeros(decisions.shape)
        gradient[self._cluster] = by_segment
        gradient[self._own, SHARE] += self._own_slope
        return gradient

    def curvature(self) -> Array:
        """By object, a bound on the Hessian's eigenvalues: the L_i of equation 14.

        The coverage term gives 2 M c d. A gap has three variables and shares one with each of two
        other gaps, so the boundary terms give under 2 × 5 b. Where the cost is nearly linear its
        slope stands in, so that a step moves a block by less than the whole object.
        """
        bound = 2 * len(self._cluster) * self._coverage + 10 * self._boundary
        return np.maximum(bound, np.abs(self._own_slope))

    def worth_of_more(self, decisions: Array) -> Array:
        """By object, what a whole further copy here saves in transport and missing coverage."""
        surplus, _ = self._misfit(decisions)
        return self._transport + self._coverage * np.maximum(-surplus, 0)

    def _misfit(self, decisions: Array) -> tuple[Array, Array]:
        """How much more than one copy the cluster holds, and the gap before each block."""
        blocks = decisions[self._cluster]
        gaps = blocks[:, START].copy()
        gaps[1:] -= blocks[:-1, START] + blocks[:-1, SHARE]
        return blocks[:, SHARE].sum(axis=0) - 1, gaps
