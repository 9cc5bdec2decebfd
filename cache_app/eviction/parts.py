"""What several evictions are built from."""

from __future__ import annotations

import heapq
from abc import abstractmethod
from collections import OrderedDict
from random import Random

from .base import Eviction


class Queue:
    """Keys from oldest to newest, and the sum of their sizes."""

    def __init__(self) -> None:
        self.bytes = 0
        self._sizes: OrderedDict[int, int] = OrderedDict()

    def __contains__(self, key: int) -> bool:
        return key in self._sizes

    def __len__(self) -> int:
        return len(self._sizes)

    def push(self, key: int, size: int) -> None:
        self._sizes[key] = size
        self.bytes += size

    def take(self, key: int) -> int:
        """Removes a key and returns its size."""
        size = self._sizes.pop(key)
        self.bytes -= size
        return size

    def oldest(self) -> tuple[int, int]:
        return next(iter(self._sizes.items()))

    def pop(self) -> tuple[int, int]:
        """Removes the oldest key, and returns it with its size."""
        key, size = self._sizes.popitem(last=False)
        self.bytes -= size
        return key, size


class Ranking:
    """Keys by (score, time), lowest first, in amortised O(log n)."""

    def __init__(self) -> None:
        self._ranks: dict[int, tuple[float, int]] = {}
        # Outdated entries stay until they surface, or outnumber the others.
        self._heap: list[tuple[tuple[float, int], int]] = []

    def __contains__(self, key: int) -> bool:
        return key in self._ranks

    def __getitem__(self, key: int) -> tuple[float, int]:
        return self._ranks[key]

    def __setitem__(self, key: int, rank: tuple[float, int]) -> None:
        self._ranks[key] = rank
        heapq.heappush(self._heap, (rank, key))
        if len(self._heap) > 2 * len(self._ranks):
            self._heap = [(rank, key) for key, rank in self._ranks.items()]
            heapq.heapify(self._heap)

    def __delitem__(self, key: int) -> None:
        del self._ranks[key]

    def pop(self) -> tuple[int, float]:
        """Removes the lowest key, and returns it with its score."""
        while True:
            rank, key = heapq.heappop(self._heap)
            if self._ranks.get(key) == rank:
                del self._ranks[key]
                return key, rank[0]


class RoomFirst(Eviction):
    """For algorithms that evict before they insert: the newcomer waits aside until it fits."""

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self.sizes: dict[int, int] = {}
        self._used = 0
        self._waiting: int | None = None

    @abstractmethod
    def enter(self, key: int, size: int) -> None:
        """There is room for the newcomer now."""

    @abstractmethod
    def pop_victim(self) -> int:
        """Takes out one of the chunks that have entered."""

    @abstractmethod
    def discard(self, key: int) -> None:
        """Takes out this chunk."""

    def insert(self, key: int, size: int) -> None:
        self.sizes[key] = size
        self._used += size
        self._waiting = key
        self._let_in()

    def remove(self, key: int) -> None:
        self.discard(key)
        self._used -= self.sizes.pop(key)

    def evict(self) -> int:
        key = self.pop_victim()
        self._used -= self.sizes.pop(key)
        self._let_in()
        return key

    def _let_in(self) -> None:
        if self._waiting is not None and self._used <= self.capacity:
            key, self._waiting = self._waiting, None
            self.enter(key, self.sizes[key])
