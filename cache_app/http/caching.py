"""Which responses a shared cache may keep, and for how long (RFC 9111)."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime

Headers = Mapping[bytes, bytes]


def is_personal(request: Headers) -> bool:
    """Such a request is neither answered from a cache nor stored."""
    return (
        b"authorization" in request or b"cookie" in request or b"no-store" in _directives(request)
    )


def fresh_seconds(status: int, response: Headers) -> float | None:
    """None if the response must not be kept. Without a stated lifetime it stays fresh."""
    directives = _directives(response)
    # Every request to the server asks for the same encoding.
    varies = _items(response.get(b"vary", b"")) - {b"accept-encoding"}
    is_private = b"private" in directives or b"set-cookie" in response
    if status != 200 or b"no-store" in directives or is_private or varies:
        return None
    if b"no-cache" in directives:
        return 0
    for name in (b"s-maxage", b"max-age"):
        if name in directives:
            return float(directives[name]) if directives[name].isdigit() else 0
    if b"expires" not in response:
        return math.inf
    try:
        return max(
            0, parsedate_to_datetime(response[b"expires"].decode()).timestamp() - time.time()
        )
    except (ValueError, TypeError, OverflowError):
        return 0


def _items(value: bytes) -> set[bytes]:
    return {item.strip() for item in value.lower().split(b",")} - {b""}


def _directives(headers: Headers) -> dict[bytes, bytes]:
    pairs = (item.partition(b"=") for item in sorted(_items(headers.get(b"cache-control", b""))))
    return {name.strip(): value.strip(b' "') for name, _, value in pairs}
