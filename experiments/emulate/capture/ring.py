"""Sees an interface's frames through a ring that it shares with the kernel (see packet(7)).

A plain socket would queue whole jumbo frames, in a buffer that only root may enlarge.
"""

import mmap
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

# Room for every header, and for the head of an HTTP response.
SNAP_BYTES = 384

_SOL_PACKET, _RX_RING, _STATISTICS, _VERSION = 263, 5, 6, 10
_TPACKET_V2 = 1
_EVERY_PROTOCOL = 3
_SLOT_BYTES = 512
# tpacket2_hdr up to its time, then the packet type in the sockaddr_ll that follows it.
_SLOT_HEAD = struct.Struct("=IIIH2xII18xB")
_FILLED = 1


class Frame(NamedTuple):
    nanoseconds: int
    is_outbound: bool
    length: int
    start: bytes


class Ring:
    def __init__(self, interface: str, slots: int) -> None:
        pages = -(-slots * _SLOT_BYTES // mmap.PAGESIZE)
        size = pages * mmap.PAGESIZE
        # With protocol 0 it hears nothing until it is bound.
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._socket.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V2)
        layout = struct.pack("=4I", mmap.PAGESIZE, pages, _SLOT_BYTES, size // _SLOT_BYTES)
        self._socket.setsockopt(_SOL_PACKET, _RX_RING, layout)
        self._memory = mmap.mmap(self._socket.fileno(), size)
        self._socket.bind((interface, _EVERY_PROTOCOL))
        self._at = 0

    def take(self) -> Iterator[Frame]:
        memory = self._memory
        while _SLOT_HEAD.unpack_from(memory, self._at)[0] & _FILLED:
            at = self._at
            # Read again: the kernel may have been writing the other fields a moment ago.
            _, length, kept, offset, seconds, nanoseconds, kind = _SLOT_HEAD.unpack_from(memory, at)
            start = memory[at + offset : at + offset + min(kept, SNAP_BYTES)]
            # Hands the slot back.
            memory[at : at + 4] = bytes(4)
            self._at = (at + _SLOT_BYTES) % len(memory)
            yield Frame(
                seconds * 10**9 + nanoseconds, kind == socket.PACKET_OUTGOING, length, start
            )

    def dropped(self) -> int:
        """The frames that found the ring full, since the last call."""
        _, drops = struct.unpack("=2I", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
        return int(drops)
