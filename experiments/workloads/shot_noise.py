"""Objects that come, are requested for a while, and go.

The shot noise model of S. Traverso et al., "Temporal Locality in Today's Content Caching: Why it
Matters and How to Model it", with a constant rate during each object's life.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from .arrivals import Counts, Intensity, Vector
from .batch import Batch
from .poisson import bounds


class ShotNoise(msgspec.Struct, tag="shot-noise", dict=True):
    """Objects are born at random from one lifetime before the start, so the start is no special
    time. `node_rates` are means over the whole duration."""

    # An array by object: the requests in its life, in any unit.
    volumes: Any
    lifetime: float
    node_rates: list[float]
    duration: float
    seed: int
    counts: Counts | None = None

    @property
    def node_count(self) -> int:
        return len(self.node_rates)

    def user_nodes(self) -> list[int]:
        return [node for node, rate in enumerate(self.node_rates) if rate]

    def intensity(self) -> Intensity:
        times, expected = self._volume_by_time
        return Intensity(times, expected * (sum(self.node_rates) * self.duration / expected[-1]))

    def batches(self) -> Iterator[Batch]:
        random, intensity = np.random.default_rng(self.seed), self.intensity()
        if self.counts:
            arrivals = intensity.exactly(self.counts, random)
        else:
            expected = intensity.expected[-1]
            arrivals = intensity.spread(random.poisson(expected), (0, expected), random)
        node_bounds, (objects, _, before) = bounds(np.array(self.node_rates)), self._by_birth
        for times in arrivals:
            oldest, end = self._alive(times)
            draws = random.uniform(before[oldest], before[end])
            places = np.clip(np.searchsorted(before, draws, "right") - 1, oldest, end - 1)
            nodes = np.searchsorted(node_bounds, random.random(len(times)), "right")
            yield Batch(times, nodes, objects[places])

    def true_rates(self, time: float) -> list[Mapping[int, float]]:
        oldest, end = self._alive(np.array([time]))
        alive = np.sort(self._by_birth[0][oldest[0] : end[0]])
        shares = self.volumes[alive] * self.duration / self._volume_by_time[1][-1]
        by_rate = {
            rate: dict(zip(alive.tolist(), (shares * rate).tolist(), strict=True) if rate else ())
            for rate in set(self.node_rates)
        }
        return [by_rate[rate] for rate in self.node_rates]

    def changes(self) -> list[float]:
        """The rates change all the time, so no time stands out."""
        return []

    def _alive(self, times: Vector) -> tuple[Any, Any]:
        """The places, in order of birth, of the first living object and of the first unborn."""
        births = self._by_birth[1]
        dead = np.searchsorted(births, times - self.lifetime, "right")
        return dead, np.searchsorted(births, times, "right")

    @cached_property
    def _by_birth(self) -> tuple[Any, Vector, Vector]:
        """The objects, their births, and the volume born before each."""
        random = np.random.default_rng([self.seed, 3])
        births = random.uniform(-self.lifetime, self.duration, len(self.volumes))
        objects = np.argsort(births)
        return objects, births[objects], np.append(0, np.cumsum(self.volumes[objects]))

    @cached_property
    def _volume_by_time(self) -> Intensity:
        _, births, before = self._by_birth
        events = np.concatenate([births, births + self.lifetime, [0, self.duration]])
        times = np.unique(np.clip(events, 0, self.duration))
        oldest, end = self._alive((times[:-1] + times[1:]) / 2)
        return Intensity(
            times, np.append(0, np.cumsum(np.diff(times) * (before[end] - before[oldest])))
        )
