"""The interface of an eviction policy."""

from abc import ABC, abstractmethod
from random import Random


class Eviction(ABC):
    """Orders a store's chunks. The store inserts first, then evicts until everything fits."""

    def __init__(self, capacity: int, random: Random) -> None:
        self.capacity = capacity
        self.random = random

    @abstractmethod
    def insert(self, key: int, size: int) -> None:
        """A chunk of `size` bytes came in."""

    @abstractmethod
    def hit(self, key: int) -> None:
        """A stored chunk was served."""

    @abstractmethod
    def remove(self, key: int) -> None:
        """The caching policy dropped this chunk."""

    @abstractmethod
    def evict(self) -> int:
        """Chooses a chunk, forgets it and returns its key."""

    def miss(self, key: int) -> None:  # noqa: B027
        """A requested chunk came from elsewhere. If it is to be stored, `insert` follows."""

    def overflows(self) -> bool:
        """Asked after a reply's chunk came in. True asks for an eviction although there is room."""
        return False
