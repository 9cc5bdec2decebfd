from .fifo import Fifo


class Lru(Fifo):
    """Evicts the chunk that was used least recently.

    1. A new chunk joins the back of a queue.
    2. A hit moves the chunk to the back.
    3. The chunk at the front is evicted.
    """

    def hit(self, key: int) -> None:
        self.queue.move_to_end(key)
