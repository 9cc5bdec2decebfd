"""The requests of *visitors*: programs such as curl, which know nothing of cachelab.

The run's own users count what they receive. A visitor does not, so its daemon counts for it.
"""

from __future__ import annotations

from collections import deque
from time import monotonic

import msgspec

from .trails import Trail


class Visit(msgspec.Struct, array_like=True, gc=False):
    # None for a response that no cache may keep.
    object: int | None
    size: int
    # The bytes that were sent, by their trail. Empty if the request failed.
    served: dict[Trail, int] = {}
    # The rest of the chunks that had to be fetched, after a HEAD or a request for a range.
    surplus: dict[Trail, int] = {}
    is_partial: bool = False
    # Whether the visitor left before the end.
    is_abandoned: bool = False


class Visits:
    def __init__(self) -> None:
        # When the workload's time began, by the clock that all processes share.
        self.zero = monotonic()
        # Long responses that have not ended yet.
        self.under_way = 0
        # Two queues, and one `Visit` for equal hits, since this is done for every request.
        self.times: deque[float] = deque()
        self.visits: deque[Visit] = deque()

    def keep_none(self) -> None:
        """For a daemon whose record nobody will take."""
        self.times, self.visits = deque(maxlen=0), deque(maxlen=0)

    def add(self, time: float, visit: Visit) -> None:
        self.times.append(time)
        self.visits.append(visit)

    def take(self) -> list[tuple[float, Visit]]:
        taken = list(zip(self.times, self.visits))
        self.times.clear()
        self.visits.clear()
        return taken
