"""Messages on a byte stream: a four-byte length, then MessagePack."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from . import codec

_LENGTH_BYTES = 4


def frame(message: Any) -> bytes:
    body = codec.encode(message)
    return len(body).to_bytes(_LENGTH_BYTES, "big") + body


class Unframer:
    def __init__(self, limit: int = 1 << 32) -> None:
        self._buffer = bytearray()
        self.limit = limit

    def feed(self, data: bytes) -> Iterator[bytes]:
        """The messages that these bytes complete, still encoded."""
        buffer = self._buffer
        buffer += data
        while len(buffer) >= _LENGTH_BYTES:
            length = int.from_bytes(buffer[:_LENGTH_BYTES], "big")
            if length > self.limit:
                raise ValueError(f"a message of {length} bytes is over the limit of {self.limit}")
            end = _LENGTH_BYTES + length
            if len(buffer) < end:
                return
            body = bytes(buffer[_LENGTH_BYTES:end])
            del buffer[:end]
            yield body
