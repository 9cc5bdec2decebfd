"""What one switch is sent, in slices, and again if its connection breaks.

How it works. A switch deals with messages in order, so the answer to a question confirms all that
came before it. Until then a message is kept, and a new connection gets it again. That does no harm,
since adding or removing a rule twice is the same as doing it once.

Only one slice is unconfirmed at a time. More could fill the socket of a busy switch, and the
framework drops a connection on which a send has waited for 5 s.
"""

from __future__ import annotations

import itertools
import random
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from . import messages

SLICE_BYTES = 32 * 1024

# Gets each part of an answer, and whether it is the last.
Listener = Callable[[Any, bool], None]


class _Message(NamedTuple):
    data: bytes
    # 0 unless it is a question.
    xid: int = 0


class Outbox:
    def __init__(self) -> None:
        # None while the switch is not connected.
        self.datapath: Any = None
        self._waiting: deque[_Message] = deque()
        self._unconfirmed: deque[_Message] = deque()
        self._unconfirmed_bytes = 0
        self._listeners: dict[int, Listener] = {}
        # Other apps number their own questions on the same connection.
        self._xids = itertools.count(random.randrange(1, 1 << 31))
        self._heard_at = 0.0

    def connect(self, datapath: Any) -> None:
        self.datapath = datapath
        self._waiting.extendleft(reversed(self._unconfirmed))
        self._unconfirmed.clear()
        self._unconfirmed_bytes = 0
        self._flush()

    def send(self, changes: Iterable[bytes]) -> None:
        """They go out with the next question."""
        self._waiting.extend(map(_Message, changes))

    def ask(self, request: bytes, listener: Listener) -> None:
        self._waiting.append(self._question(request, listener))
        self._flush()

    def take_answer(self, message: Any, is_last: bool) -> None:
        listener = self._listeners.get(message.xid)
        if listener is None:
            return
        self._heard_at = time.monotonic()
        if is_last:
            del self._listeners[message.xid]
            self._confirm(message.xid)
            self._flush()
        listener(message, is_last)

    def silent_seconds(self, now: float) -> float:
        return now - self._heard_at if self._listeners else 0

    def _question(self, request: bytes, listener: Listener) -> _Message:
        if not self._listeners:
            self._heard_at = time.monotonic()
        xid = next(self._xids)
        self._listeners[xid] = listener
        return _Message(messages.numbered(request, xid), xid)

    def _confirm(self, xid: int) -> None:
        # An answer on the old connection may come when its question is in line for the new one.
        if any(message.xid == xid for message in self._unconfirmed):
            while True:
                message = self._unconfirmed.popleft()
                self._unconfirmed_bytes -= len(message.data)
                if message.xid == xid:
                    return

    def _flush(self) -> None:
        if self.datapath is None or self._unconfirmed_bytes >= SLICE_BYTES:
            return
        going = []
        while self._waiting and self._unconfirmed_bytes < SLICE_BYTES:
            going.append(self._waiting.popleft())
            self._unconfirmed_bytes += len(going[-1].data)
        if going:
            if going[-1].xid not in self._listeners:
                going.append(self._question(messages.barrier(), lambda *_: None))
                self._unconfirmed_bytes += len(going[-1].data)
            self._unconfirmed.extend(going)
            self.datapath.send(b"".join([message.data for message in going]))
