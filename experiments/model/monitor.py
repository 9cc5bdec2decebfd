"""What a backend reports to while it runs, and asks whether to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from .recording import Interval, Recording

# Gets the policy's position in the experiment and the share of its workload that is done.
Progress = Callable[[int, float], None]


class Monitor:
    def __init__(self, progress: Progress | None = None) -> None:
        self.progress: Progress = progress or (lambda position, share: None)
        # Gets the policy's position and each of its intervals, as that ends.
        self.observe: Callable[[int, Interval], None] = lambda position, interval: None
        self.stop_requested = False
        # A backend adds each policy's recording here, finished or not.
        self.recordings: list[Recording] = []

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """The first Ctrl-C asks the backend to stop in good order; the second does not wait."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def request_stop(number: int, frame: FrameType | None) -> None:
            if self.stop_requested:
                raise KeyboardInterrupt
            self.stop_requested = True

        before = {n: signal.signal(n, request_stop) for n in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
