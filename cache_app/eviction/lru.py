from .fifo import Fifo


class Lru(Fifo):
    """Evicts the chunk that was used least recently."""

    def hit(self, key: int) -> None:
        self.queue.move_to_end(key)
