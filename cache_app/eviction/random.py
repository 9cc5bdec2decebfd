from random import Random

from .parts import RoomFirst


class RandomEviction(RoomFirst):
    """Evicts a chunk chosen uniformly, but never the newcomer.

    1. Until the new chunk fits, evict one of the others, each with the same chance.
    2. Then store it. Hits change nothing.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self._keys: list[int] = []
        self._places: dict[int, int] = {}

    def enter(self, key: int, size: int) -> None:
        self._places[key] = len(self._keys)
        self._keys.append(key)

    def hit(self, key: int) -> None:
        pass

    def discard(self, key: int) -> None:
        place, last = self._places.pop(key), self._keys.pop()
        if last != key:
            self._keys[place], self._places[last] = last, place

    def pop_victim(self) -> int:
        key = self.random.choice(self._keys)
        self.discard(key)
        return key
