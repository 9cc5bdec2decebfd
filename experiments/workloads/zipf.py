"""Poisson arrivals at every node, with Zipf popularity: equation 32 of Kvaternik et al."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import msgspec
import numpy as np
from numpy.typing import NDArray

from .batch import BATCH_SIZE, Batch


class Zipf(msgspec.Struct, tag="zipf", dict=True):
    """Object 0 is the most popular. `rate` is requests per second at each node."""

    node_count: int
    object_count: int
    alpha: float
    rate: float
    duration: float
    seed: int

    def batches(self) -> Iterator[Batch]:
        random = np.random.default_rng(self.seed)
        cumulative = np.cumsum(self._popularity)[:-1]
        mean_gap = 1 / (self.rate * self.node_count)
        now = 0.0
        while now < self.duration:
            times = now + np.cumsum(random.exponential(mean_gap, BATCH_SIZE))
            nodes = random.integers(self.node_count, size=BATCH_SIZE)
            objects = np.searchsorted(cumulative, random.random(BATCH_SIZE), side="right")
            now = float(times[-1])
            yield Batch(times, nodes, objects).part(0, int(np.searchsorted(times, self.duration)))

    def true_rates(self, time: float) -> list[Mapping[int, float]]:
        """Each node's requests per second for each object."""
        return self._rates

    @cached_property
    def _rates(self) -> list[Mapping[int, float]]:
        return [dict(enumerate((self.rate * self._popularity).tolist()))] * self.node_count

    @cached_property
    def _popularity(self) -> NDArray[np.float64]:
        weights = np.arange(1, self.object_count + 1, dtype=np.float64) ** -self.alpha
        return weights / float(weights.sum())
