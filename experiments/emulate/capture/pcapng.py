"""Writes pcapng, which unlike plain pcap can keep both a frame's direction and its MAC addresses.

Scapy reads these files, so the audit does not depend on the code that wrote them.
"""

import struct

from .ring import SNAP_BYTES, Frame

INBOUND, OUTBOUND = 1, 2

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER_MARK = 0x1A2B3C4D
_ETHERNET = 1
_NAME_OPTION, _RESOLUTION_OPTION, _FLAGS_OPTION = 2, 9, 2
_NANOSECONDS = b"\x09"
_NO_MORE_OPTIONS = bytes(4)


def file_head(interface: str) -> bytes:
    section = struct.pack("<IHHq", _BYTE_ORDER_MARK, 1, 0, -1)
    link = struct.pack("<HHI", _ETHERNET, 0, SNAP_BYTES)
    link += _option(_NAME_OPTION, interface.encode()) + _option(_RESOLUTION_OPTION, _NANOSECONDS)
    return _block(_SECTION, section) + _block(_INTERFACE, link + _NO_MORE_OPTIONS)


def frame_block(frame: Frame) -> bytes:
    high, low = divmod(frame.nanoseconds, 1 << 32)
    head = struct.pack("<5I", 0, high, low, len(frame.start), frame.length)
    flags = _option(_FLAGS_OPTION, struct.pack("<I", OUTBOUND if frame.is_outbound else INBOUND))
    return _block(_PACKET, head + _padded(frame.start) + flags + _NO_MORE_OPTIONS)


def whole_length(data: bytes) -> int:
    """How many of these bytes, which start with a block, make whole blocks."""
    end = 0
    while end + 8 <= len(data):
        [size] = struct.unpack_from("<I", data, end + 4)
        if end + size > len(data):
            break
        end += size
    return end


def _block(kind: int, body: bytes) -> bytes:
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + _padded(value)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
