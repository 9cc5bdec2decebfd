"""Writes pcapng, which unlike plain pcap can keep both a frame's direction and its MAC addresses.

Scapy reads these files, so the audit does not depend on the code that wrote them.
"""

import socket
import struct

from cachelab.topos.addresses import HTTP_PORT

from .ring import SNAP_BYTES, Frame

INBOUND, OUTBOUND = 1, 2

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER_MARK = 0x1A2B3C4D
_ETHERNET, _ETHERNET_BYTES = 1, 14
_FROM_HTTP = HTTP_PORT.to_bytes(2, "big")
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
    kept = _without_body(frame.start)
    head = struct.pack("<5I", 0, high, low, len(kept), frame.length)
    flags = _option(_FLAGS_OPTION, struct.pack("<I", OUTBOUND if frame.is_outbound else INBOUND))
    return _block(_PACKET, head + _padded(kept) + flags + _NO_MORE_OPTIONS)


def whole_length(data: bytes) -> int:
    """How many of these bytes, which start with a block, make whole blocks."""
    end = 0
    while end + 8 <= len(data):
        [size] = struct.unpack_from("<I", data, end + 4)
        if end + size > len(data):
            break
        end += size
    return end


def _without_body(frame: bytes) -> bytes:
    """Wireshark cannot tell that a cut frame goes on with a body, and would read it as headers."""
    if len(frame) < _ETHERNET_BYTES + 40:
        return frame
    tcp_at = _ETHERNET_BYTES + 4 * (frame[_ETHERNET_BYTES] & 15)
    is_tcp = frame[12:14] == b"\x08\x00" and frame[23] == socket.IPPROTO_TCP
    if not is_tcp or len(frame) < tcp_at + 20 or frame[tcp_at : tcp_at + 2] != _FROM_HTTP:
        return frame
    data_at = tcp_at + 4 * (frame[tcp_at + 12] >> 4)
    if not frame.startswith(b"HTTP/1.1 ", data_at):
        return frame[:data_at]
    blank_line = frame.find(b"\r\n\r\n", data_at)
    return frame if blank_line < 0 else frame[: blank_line + 4]


def _block(kind: int, body: bytes) -> bytes:
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + _padded(value)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
