from random import Random

from .parts import Queue, RoomFirst


class Arc(RoomFirst):
    """Adaptive replacement: balances chunks used once against chunks used again.

    1. A new chunk enters the recent list, T1. A hit moves it to the back of the frequent list, T2.
    2. Evict the oldest of T1 if T1 is longer than its target p, and otherwise the oldest of T2.
    3. Remember the victim's key as a ghost, in B1 or B2.
    4. A chunk that returns from B1 raises p, and one from B2 lowers it. Either enters T2.

    The four lists and p are measured in bytes.

    N. Megiddo and D. S. Modha, "ARC: A Self-Tuning, Low Overhead Replacement Cache", USENIX FAST,
    2003.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self._recent, self._frequent = Queue(), Queue()
        # The keys that were evicted from each of the two.
        self._recent_ghosts, self._frequent_ghosts = Queue(), Queue()
        # The bytes that `_recent` should have.
        self._target = 0.0
        # Whether the waiting newcomer was a ghost of either list.
        self._was_recent = self._was_frequent = False

    def insert(self, key: int, size: int) -> None:
        recent, frequent = self._recent_ghosts, self._frequent_ghosts
        self._was_recent, self._was_frequent = key in recent, key in frequent
        # A returning ghost shows that its list was too short.
        if self._was_recent:
            self._target += size * max(1, frequent.bytes / recent.bytes)
            recent.take(key)
        elif self._was_frequent:
            self._target -= size * max(1, recent.bytes / frequent.bytes)
            frequent.take(key)
        self._target = min(max(self._target, 0), self.capacity)
        super().insert(key, size)

    def enter(self, key: int, size: int) -> None:
        (self._frequent if self._was_recent or self._was_frequent else self._recent).push(key, size)
        self._was_recent = self._was_frequent = False
        while self._recent.bytes + self._recent_ghosts.bytes > self.capacity:
            self._recent_ghosts.pop()
        others = self._recent.bytes + self._recent_ghosts.bytes + self._frequent.bytes
        while others + self._frequent_ghosts.bytes > 2 * self.capacity:
            self._frequent_ghosts.pop()

    def hit(self, key: int) -> None:
        self.discard(key)
        self._frequent.push(key, self.sizes[key])

    def discard(self, key: int) -> None:
        (self._recent if key in self._recent else self._frequent).take(key)

    def pop_victim(self) -> int:
        excess = self._recent.bytes - self._target
        is_too_long = excess > 0 or (excess == 0 and self._was_frequent)
        if self._recent and (is_too_long or not self._frequent):
            key, size = self._recent.pop()
            self._recent_ghosts.push(key, size)
        else:
            key, size = self._frequent.pop()
            self._frequent_ghosts.push(key, size)
        return key
