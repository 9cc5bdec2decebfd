"""Sends only the bytes of a message that changed.

An iterative algorithm sends the same kinds of message again and again, each kind with its own
length. So both ends remember the last message of each length, and a new one travels as its
difference (XOR) from that. The difference is mostly zeros, which a bitmap stands for:

    byte 0      the message's number, and whether it is a difference
    otherwise   the message as it is
    or          its length, the bitmap of bytes that differ (packed alike), and those bytes

Nothing is lost, and the size does not depend on any compression library's version.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..rpc import codec

Bytes = NDArray[np.uint8]

_LENGTHS_KEPT = 4
_IS_DIFFERENCE = _NUMBERS = 128
# A bitmap this short is not worth a bitmap of its own.
_SHORT = 2
# Bytes that MessagePack takes for a whole number, by its first byte; 1 for any other.
_INTEGER_BYTES = {0xCC: 2, 0xCD: 3, 0xCE: 5}


class DeltaStream:
    """One end of the messages from one node to another."""

    def __init__(self) -> None:
        self._last: dict[int, bytes] = {}
        self._count = 0
        self._is_broken = False

    def pack(self, message: bytes) -> bytes:
        difference = _array(message) ^ self._earlier(len(message))
        packed = codec.encode(len(message)) + _without_zeros(difference)
        number = self._remember(message)
        if len(packed) < len(message):
            return bytes([number | _IS_DIFFERENCE]) + packed
        return bytes([number]) + message

    def unpack(self, data: bytes) -> bytes | None:
        """None from the first lost message on: to its policy, the peer has gone silent."""
        self._is_broken |= data[0] % _NUMBERS != self._count % _NUMBERS
        if self._is_broken:
            return None
        message = data[1:]
        if data[0] & _IS_DIFFERENCE:
            start = _INTEGER_BYTES.get(message[0], 1)
            length = codec.decode(message[:start])
            difference, _ = _with_zeros(_array(message), start, length)
            message = (difference ^ self._earlier(length)).tobytes()
        self._remember(message)
        return message

    def _earlier(self, length: int) -> Bytes:
        return _array(self._last.get(length) or bytes(length))

    def _remember(self, message: bytes) -> int:
        self._last.pop(len(message), None)
        self._last[len(message)] = message
        if len(self._last) > _LENGTHS_KEPT:
            del self._last[next(iter(self._last))]
        self._count += 1
        return (self._count - 1) % _NUMBERS


def _array(data: bytes) -> Bytes:
    return np.frombuffer(data, np.uint8)


def _without_zeros(values: Bytes) -> bytes:
    if len(values) <= _SHORT:
        return values.tobytes()
    is_set = values != 0
    return _without_zeros(np.packbits(is_set)) + bytes(values[is_set].data)


def _with_zeros(data: Bytes, start: int, length: int) -> tuple[Bytes, int]:
    """The values, and where their bytes end in `data`."""
    if length <= _SHORT:
        return data[start : start + length], start + length
    bitmap, start = _with_zeros(data, start, -(-length // 8))
    places = np.unpackbits(bitmap, count=length).nonzero()[0]
    values = np.zeros(length, np.uint8)
    values[places] = data[start : start + len(places)]
    return values, start + len(places)
