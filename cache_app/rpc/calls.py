"""Two-way calls between a run's own processes, over any stream and any style of concurrency."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

from . import codec
from .framing import Unframer, frame

Respond = Callable[[Any], None]
# Gets a call's name, its argument and the function that answers it.
Dispatch = Callable[[str, Any, Respond], None]

_NO_ANSWER = 0


class Calls:
    """Frames are [number, name, value]; an answer repeats the number and has no name."""

    def __init__(self, write: Callable[[bytes], object], dispatch: Dispatch) -> None:
        self._write = write
        self._dispatch = dispatch
        self._numbers = itertools.count(_NO_ANSWER + 1)
        self._waiting: dict[int, Respond] = {}
        self._unframer = Unframer()

    def call(self, name: str, value: Any = None, then: Respond | None = None) -> None:
        number = _NO_ANSWER
        if then is not None:
            number = next(self._numbers)
            self._waiting[number] = then
        self._write(frame([number, name, value]))

    def feed(self, data: bytes) -> None:
        for body in self._unframer.feed(data):
            number, name, value = codec.decode(body)
            if name is None:
                self._waiting.pop(number)(value)
            else:
                self._dispatch(name, value, self._responder(number))

    def _responder(self, number: int) -> Respond:
        def respond(value: Any) -> None:
            if number != _NO_ANSWER:
                self._write(frame([number, None, value]))

        return respond
