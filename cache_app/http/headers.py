"""The headers in which cachelab's own requests and replies travel."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeVar

from cachelab.topos.addresses import MAX_EMULATED_NODES

from ..rpc import codec

# On a daemon's request: "CLIENT HOPS", then " placement" if no user waits for it.
FETCH = b"cachelab-fetch"
# On the reply to a daemon: the nodes that it came through, as in "3.0.11".
TRAIL = b"cachelab-trail"
# On the reply to a user: the bytes that came by each trail, as in "3=1024 3.11=2048".
SERVED = b"cachelab-served"
FIELDS = b"cachelab-fields"
# On a request of the run's own users: asks for SERVED in place of the descriptive headers.
ACCOUNT = b"cachelab-account"
# With a server of the user's: the object's size on a fetch, and a question to the origin.
SIZE = b"cachelab-size"
QUESTION = b"cachelab-question"

T = TypeVar("T")
Trail = tuple[int, ...]

_REMEMBERED_TRAILS = 1024
_MAX_TRAIL_BYTES = len(b"%d." % MAX_EMULATED_NODES) * (MAX_EMULATED_NODES + 1)


def format_fetch(client: int, hops: int, for_placement: bool) -> bytes:
    return b"%d %d%b" % (client, hops, b" placement" if for_placement else b"")


def parse_fetch(value: bytes) -> tuple[int, int, bool]:
    client, hops, *flags = value.split()
    return int(client), int(hops), flags == [b"placement"]


@lru_cache(_REMEMBERED_TRAILS)
def format_trail(trail: Trail) -> bytes:
    return b".".join([b"%d" % node for node in trail])


@lru_cache(_REMEMBERED_TRAILS)
def parse_trail(value: bytes) -> Trail:
    if len(value) > _MAX_TRAIL_BYTES or b"-" in value:
        raise ValueError("not a trail")
    return tuple(map(int, value.split(b".")))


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
