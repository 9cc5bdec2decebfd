"""Requests that arrive as Poisson processes, at rates that may change from phase to phase."""

import bisect
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrivals import Counts, Intensity
from .batch import BATCH_SIZE, Batch


class Phase(msgspec.Struct, dict=True):
    start: float
    # An array with a row of probabilities, by object, for each pattern of taste.
    popularity: Any
    # By node: its row of `popularity`, and its requests per second.
    patterns: list[int]
    node_rates: list[float]

    @classmethod
    def of_matrix(cls, start: float, rates: ArrayLike) -> "Phase":
        """From requests per second by node and object."""
        matrix = np.asarray(rates, dtype=np.float64)
        totals = matrix.sum(axis=1)
        popularity = matrix / np.where(totals > 0, totals, 1)[:, None]
        return cls(start, popularity, list(range(len(matrix))), totals.tolist())

    def matrix(self) -> NDArray[np.float64]:
        """Requests per second by node and object."""
        return np.asarray(self.popularity[self.patterns] * np.array(self.node_rates)[:, None])

    @cached_property
    def rates(self) -> list[Mapping[int, float]]:
        """The same without zeros. Nodes with equal demand share one mapping."""
        kinds = list(zip(self.patterns, self.node_rates, strict=True))
        by_kind = {}
        for pattern, rate in set(kinds):
            row = (self.popularity[pattern] * rate).tolist()
            by_kind[pattern, rate] = {obj: share for obj, share in enumerate(row) if share}
        return [by_kind[kind] for kind in kinds]

    def batches(self, end: float, random: np.random.Generator) -> Iterator[Batch]:
        total, now = sum(self.node_rates), self.start
        while total and now < end:
            times = now + np.cumsum(random.exponential(1 / total, BATCH_SIZE))
            now = float(times[-1])
            yield self.requests_at(times, random).part(0, int(np.searchsorted(times, end)))

    def requests_at(self, times: NDArray[np.float64], random: np.random.Generator) -> Batch:
        node_bounds, patterns, object_bounds = self._tables
        nodes = np.searchsorted(node_bounds, random.random(len(times)), side="right")
        draws, objects = random.random(len(times)), np.empty(len(times), np.int64)
        drawn_patterns = patterns[nodes]
        for pattern in np.unique(drawn_patterns):
            chosen = drawn_patterns == pattern
            objects[chosen] = np.searchsorted(object_bounds[pattern], draws[chosen], "right")
        return Batch(times, nodes, objects)

    @cached_property
    def _tables(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        return bounds(np.array(self.node_rates)), np.array(self.patterns), bounds(self.popularity)


class Poisson(msgspec.Struct, tag="poisson"):
    """The first phase starts at 0."""

    phases: list[Phase]
    duration: float
    seed: int
    # If the numbers of requests are not left to chance.
    counts: Counts | None = None

    def intensity(self) -> Intensity:
        times = np.array([*(phase.start for phase in self.phases), self.duration])
        rates = [sum(phase.node_rates) for phase in self.phases]
        return Intensity(times, np.append(0, np.cumsum(np.diff(times) * rates)))

    def user_nodes(self) -> list[int]:
        by_node = zip(*(phase.node_rates for phase in self.phases), strict=True)
        return [node for node, rates in enumerate(by_node) if any(rates)]

    def spans(self) -> Iterator[tuple[Phase, float]]:
        """Each phase with the time at which it ends."""
        ends = [phase.start for phase in self.phases[1:]] + [self.duration]
        return zip(self.phases, ends, strict=True)

    def batches(self) -> Iterator[Batch]:
        random = np.random.default_rng(self.seed)
        if self.counts is None:
            for phase, end in self.spans():
                yield from phase.batches(end, random)
            return
        for times in self.intensity().exactly(self.counts, random):
            parts = np.split(times, np.searchsorted(times, self.changes()))
            for phase, part in zip(self.phases, parts, strict=True):
                if len(part):
                    yield phase.requests_at(part, random)

    def true_rates(self, time: float) -> list[Mapping[int, float]]:
        """Each node's requests per second for each object."""
        position = bisect.bisect_right(self.phases, time, key=lambda phase: phase.start)
        return self.phases[position - 1].rates

    def changes(self) -> list[float]:
        """The times at which the rates change."""
        return [phase.start for phase in self.phases[1:]]


def bounds(weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Cumulative shares that end at exactly 1, so that a weight of 0 is never drawn."""
    sums = np.cumsum(weights, axis=-1)
    return np.asarray(sums / np.where(sums[..., -1:] > 0, sums[..., -1:], 1))
