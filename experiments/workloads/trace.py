"""Requests replayed from a user's trace."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property

import msgspec
import numpy as np
from numpy.typing import NDArray

from .batch import BATCH_SIZE, Batch
from .spool import Records, read_records

# From here on times are taken for dates, which a float holds only to the microsecond.
_DATES_START = 1e8


def since(start: float, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """A file's times as workload time."""
    passed = np.asarray(times - start, np.float64)
    return passed.round(6) if start >= _DATES_START else passed


class Trace(msgspec.Struct, tag="trace", dict=True, weakref=True):
    """Objects are numbered in the order in which the file first names them."""

    node_count: int
    object_count: int
    duration: float
    # Of the spool that holds the requests. Another process must inherit it under this number.
    descriptor: int
    request_count: int
    # The time in the spool at which the workload starts.
    start: float
    # The nodes that make requests.
    users: list[int] = []
    # Where requests are counted off: the first after the warm-up, and the earliest time for it.
    first_measured: tuple[int, float] = (0, 0)
    # What the file calls each object, if that is wanted.
    names: list[str] = []

    def user_nodes(self) -> list[int]:
        return self.users

    def batches(self) -> Iterator[Batch]:
        for first in range(0, self.request_count, BATCH_SIZE):
            count = min(BATCH_SIZE, self.request_count - first)
            records = read_records(self.descriptor, first, count)
            times, (number, earliest) = self._times(records), self.first_measured
            measured = times[max(0, number - first) :]
            np.maximum(measured, earliest, out=measured)
            yield Batch(times, records["node"], records["object"])

    def time_of(self, request: int) -> float:
        return float(self._times(read_records(self.descriptor, request, 1))[0])

    def _times(self, records: Records) -> NDArray[np.float64]:
        return since(self.start, records["time"])

    def true_rates(self, time: float) -> list[Mapping[int, float]]:
        """Each node's mean requests per second for each object, over the whole trace."""
        return self._rates

    def changes(self) -> list[float]:
        return []

    @cached_property
    def _rates(self) -> list[Mapping[int, float]]:
        counts: Counter[tuple[int, int]] = Counter()
        for batch in self.batches():
            counts.update(zip(batch.nodes.tolist(), batch.objects.tolist(), strict=True))
        rates: list[dict[int, float]] = [{} for _ in range(self.node_count)]
        for node, obj in sorted(counts):
            rates[node][obj] = counts[node, obj] / self.duration
        return list(rates)
