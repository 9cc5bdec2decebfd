"""The headers in which cachelab's own requests and replies travel."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeVar

from cachelab.topos.addresses import MAX_EMULATED_NODES

from ..rpc import codec
from ..trails import Trail, mark

# On a daemon's request: "CLIENT HOPS", then perhaps one of `PURPOSES`.
FETCH = b"cachelab-fetch"
# With it: the caches that wait for the reply, as a trail.
VIA = b"cachelab-via"
# With the purpose COPY: the node that has the chunks.
SENDER = b"cachelab-sender"
# On any request, if the policy may read it: the workload time at which the user asked.
TIME = b"cachelab-time"
# On the request of a router's user: that router.
CLIENT = b"cachelab-client"
# On the reply to a daemon: the nodes that it came through, as in "3.0.11".
TRAIL = b"cachelab-trail"
# On the reply to a user: the bytes that came by each trail, as in "3=1024 3.11=2048".
SERVED = b"cachelab-served"
FIELDS = b"cachelab-fields"
# On a request of the run's own users: asks for SERVED in place of the descriptive headers.
ACCOUNT = b"cachelab-account"
# On a request that asks what a path stands for.
QUESTION = b"cachelab-question"

# No user waits for it; answer only from the store; fetch it if need be; store a copy.
PURPOSES = PLACEMENT, LOOKUP, RELAY, COPY = b"placement", b"lookup", b"relay", b"copy"

T = TypeVar("T")

# Set-Cookie is the one header whose repeats cannot share a line.
_JOINTS = {b"cookie": b"; ", b"set-cookie": b"\r\nset-cookie: "}
_REMEMBERED_TRAILS = 1024
_LOWEST_MARK = mark(MAX_EMULATED_NODES, True)
# Every node once, and room for as many marks.
_MAX_TRAIL_ENTRIES = 2 * (MAX_EMULATED_NODES + 1)
_MAX_TRAIL_BYTES = len(b"%d." % _LOWEST_MARK) * _MAX_TRAIL_ENTRIES


def join_repeat(earlier: Mapping[bytes, bytes], name: bytes, value: bytes) -> bytes:
    """The value of a header that comes for the second time (RFC 9110, 5.3)."""
    return earlier[name] + _JOINTS.get(name, b", ") + value.strip()


def format_fetch(client: int, hops: int, purpose: bytes | None) -> bytes:
    return b"%d %d%b" % (client, hops, b" " + purpose if purpose else b"")


def parse_fetch(value: bytes) -> tuple[int, int, bytes | None]:
    client, hops, *rest = value.split()
    return int(client), int(hops), rest[0] if len(rest) == 1 and rest[0] in PURPOSES else None


@lru_cache(_REMEMBERED_TRAILS)
def format_trail(trail: Trail) -> bytes:
    return b".".join([b"%d" % node for node in trail])


@lru_cache(_REMEMBERED_TRAILS)
def parse_trail(value: bytes) -> Trail:
    trail = tuple(map(int, value.split(b"."))) if len(value) <= _MAX_TRAIL_BYTES else ()
    is_sized = 0 < len(trail) <= _MAX_TRAIL_ENTRIES
    if not is_sized or trail[0] < 0 or trail[-1] < 0 or min(trail) < _LOWEST_MARK:
        raise ValueError("not a trail")
    return trail


def format_time(time: float) -> dict[bytes, bytes]:
    return {TIME: repr(time).encode()}


def parse_time(value: bytes) -> float:
    if not 0 <= (time := float(value)) < math.inf:
        raise ValueError("not a time")
    return time


def format_served(served: Mapping[Trail, int]) -> bytes:
    return b" ".join([b"%b=%d" % (format_trail(trail), size) for trail, size in served.items()])


def parse_served(value: bytes) -> dict[Trail, int]:
    parts = (part.split(b"=") for part in value.split())
    return {parse_trail(trail): int(size) for trail, size in parts}


def format_fields(fields: Mapping[str, Any]) -> dict[bytes, bytes]:
    return {FIELDS: base64.b64encode(codec.encode(fields))} if fields else {}


def parse_fields(headers: Mapping[bytes, bytes]) -> dict[str, Any]:
    return decode(headers[FIELDS], dict[str, Any]) if FIELDS in headers else {}


def decode(value: bytes, shape: type[T]) -> T:
    """A header's encoded value. Raises ValueError, whatever is wrong with it."""
    try:
        return codec.decode_as(base64.b64decode(value), shape)
    # NumPy and deep nesting raise errors of many kinds.
    except Exception as error:
        raise ValueError(f"not an encoded {shape.__name__}: {error}") from error
