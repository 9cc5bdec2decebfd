"""Counts the bytes in a capture file, sharing no code or rule of thumb with the controller.

The controller assumes the size of every header and head, and takes PSH to end a response.
Here each is measured in the frame itself.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scapy.error import Scapy_Exception
from scapy.utils import RawPcapNgReader

from cachelab.topos.addresses import HTTP_PORT, Role

from .pcapng import OUTBOUND

_ETHERNET_BYTES = 14
# The EtherType; then IPv4's version and header length, total length, protocol, and the ROLE
# of its destination.
_UP_TO_TCP = struct.Struct("!12xHBxH5xB7xB")
# The source port and the header length.
_TCP = struct.Struct("!H10xB")
_IPV4_TYPE, _TCP_PROTOCOL = 0x0800, 6
_FOR_USERS = (Role.FETCH, Role.FETCH_FROM_ORIGIN, Role.FAILOVER)


@dataclass
class Count:
    frames: int = 0
    total: int = 0
    payload: int = 0


def recount(path: Path, start: int, end: int) -> tuple[Count, Count]:
    """What went out and what came in between two times, in nanoseconds."""
    outbound, inbound = Count(), Count()
    # Scapy's raw reader: dissecting every layer of every frame would take longer than the run.
    with path.open("rb") as file:
        try:
            reader: Any = RawPcapNgReader(file)  # type: ignore[arg-type]
            for frame, about in reader:
                if start < (about.tshigh << 32 | about.tslow) * 10**9 // about.tsresol <= end:
                    count = outbound if about.direction == OUTBOUND else inbound
                    count.frames += 1
                    count.total += about.wirelen
                    count.payload += user_payload(frame)
        except (Scapy_Exception, struct.error) as error:
            raise OSError(None, f"it is damaged: {error}") from None
    return outbound, inbound


def user_payload(frame: bytes) -> int:
    """The bytes of a response's body for a user, in a frame of which this is the start."""
    kind, version_and_words, ip_length, protocol, role = _UP_TO_TCP.unpack_from(frame)
    if kind != _IPV4_TYPE or protocol != _TCP_PROTOCOL or role not in _FOR_USERS:
        return 0
    tcp_at = _ETHERNET_BYTES + 4 * (version_and_words & 15)
    port, words = _TCP.unpack_from(frame, tcp_at)
    if port != HTTP_PORT:
        return 0
    body_at = tcp_at + 4 * (words >> 4)
    if frame.startswith(b"HTTP/1.1 ", body_at):
        blank_line = frame.find(b"\r\n\r\n", body_at)
        body_at = blank_line + 4 if blank_line >= 0 else len(frame)
    return int(_ETHERNET_BYTES + ip_length - body_at)
