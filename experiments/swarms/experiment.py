"""A checked scenario of swarms: all that a backend needs. Times are seconds of workload."""

import math
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import msgspec

from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.swarms import Peers

from ..model.timeline import multiples
from .schema import SwarmScenario


class Source(NamedTuple):
    """Where one swarm's leechers come from: their rates in each ISP at `start`."""

    local: float
    remote: float
    start: float


class Arrival(NamedTuple):
    time: float
    swarm: int
    is_local: bool


class SwarmExperiment(msgspec.Struct):
    # The scenario's file, for messages.
    name: str
    # With every default filled in; its policies are in `policies`.
    scenario: SwarmScenario
    policies: list[PolicySpec]
    sources: list[Source]
    file_bytes: int
    peers: Peers
    # The paper's K, in files per second.
    bandwidth: float
    duration: float
    warmup: float
    # Seconds per row of the time series.
    interval: float
    # The paper's τ; infinite for stationary arrivals.
    decay: float

    def arrival_rates(self, time: float) -> list[tuple[float, float]]:
        """For each swarm, local and remote: equation 21."""
        shares = (self._share(source, time) for source in self.sources)
        return [(s.local * x, s.remote * x) for s, x in zip(self.sources, shares, strict=True)]

    def arrivals(self) -> list[Arrival]:
        """In order of time. They are the same for every policy, and on both backends."""
        return sorted(
            Arrival(time, number, is_local)
            for number, source in enumerate(self.sources)
            for is_local in (True, False)
            for time in self._times(
                source, is_local, Random(f"{self.scenario.seed}/arrivals/{number}/{is_local}")
            )
        )

    def interval_ends(self) -> list[float]:
        return sorted({*multiples(self.interval, self.duration), self.warmup, self.duration} - {0})

    def _share(self, source: Source, time: float) -> float:
        return math.exp((source.start - time) / self.decay) if time >= source.start else 0.0

    def _times(self, source: Source, is_local: bool, random: Random) -> Iterator[float]:
        """By thinning: the rate only falls, so that at the last candidate bounds the next."""
        first_rate, time = source.local if is_local else source.remote, source.start
        while (rate := first_rate * self._share(source, time)) > 0:
            time += random.expovariate(rate)
            if time >= self.duration:
                return
            if random.random() * rate < first_rate * self._share(source, time):
                yield time
