"""One ISP's cached set, C_i, and the rule by which a requested object enters it (equation 4)."""

from __future__ import annotations

from bisect import insort
from collections.abc import Iterable, Iterator

from .costs import Costs
from .reply import best_reply


class Contents:
    """Whole objects within `capacity` bytes. Call `reconsider` whenever `costs` change."""

    def __init__(self, costs: Costs, capacity: int) -> None:
        self.costs = costs
        self.capacity = capacity
        self.objects: set[int] = set()
        self._free = capacity
        self._queue: list[tuple[float, float, int]] | None = None
        self._is_settled: bool | None = None

    def reconsider(self) -> None:
        self._queue = self._is_settled = None

    def size_of(self, objects: Iterable[int]) -> int:
        return sum(self.costs.catalog.sizes[obj] for obj in objects)

    def offer(self, obj: int) -> frozenset[int] | None:
        """Inserts the object if that lowers the cost, and then returns those that it evicts."""
        evicted = self._evicted_by(obj)
        if evicted is not None:
            queue = self._weakest_first()
            for other in evicted:
                queue.remove(self._entry(other))
            insort(queue, self._entry(obj))
            self.objects -= evicted
            self.objects.add(obj)
            self._free += self.size_of(evicted) - self.size_of([obj])
            self._is_settled = None
        return evicted

    def contenders(self, ranked: Iterable[int]) -> Iterator[int]:
        """Those that `offer` might take, of objects in the order of `Costs.ranking`."""
        for obj in ranked:
            if self._contends(obj):
                yield obj
            elif self._free < self.costs.smallest_size and (
                not self.objects or self.costs.worth(obj, holders=()) <= self._least_worth()
            ):
                # The rest of the ranking is worth even less.
                return

    def is_settled(self) -> bool:
        """True if no request can change the contents."""
        if self._is_settled is None:
            contenders = self.contenders(self.costs.ranking())
            self._is_settled = all(self._evicted_by(obj) is None for obj in contenders)
        return self._is_settled

    def _contends(self, obj: int) -> bool:
        size = self.costs.catalog.sizes[obj]
        if obj in self.objects or size > self.capacity:
            return False
        if size <= self._free:
            # Free room also takes an object that is too new to have an estimate.
            return self.costs.price(obj) > self.costs.alpha
        return self.costs.worth(obj) > self._least_worth()

    def _evicted_by(self, obj: int) -> frozenset[int] | None:
        if not self._contends(obj):
            return None
        sizes, room, weakest = self.costs.catalog.sizes, self._free, []
        if sizes[obj] <= room:
            return frozenset()
        # Only the weakest objects are at stake, so the reply need not rank a large cache.
        for *_, other in self._weakest_first():
            if room >= sizes[obj]:
                break
            weakest.append(other)
            room += sizes[other]
        at_stake = frozenset(weakest)
        reply = best_reply(self.costs, at_stake, room, [obj])
        return at_stake - reply if obj in reply else None

    def _least_worth(self) -> float:
        return self._weakest_first()[0][0]

    def _weakest_first(self) -> list[tuple[float, float, int]]:
        if self._queue is None:
            self._queue = sorted(map(self._entry, self.objects))
        return self._queue

    def _entry(self, obj: int) -> tuple[float, float, int]:
        return self.costs.worth(obj), self.costs.demand.get(obj, 0.0), obj
