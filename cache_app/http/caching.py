"""Which responses a shared cache may keep, and when it may use them (RFC 9111).

Times are seconds since 1970. All the hosts of an emulation share one clock.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import timezone
from email.utils import formatdate, parsedate_to_datetime

Headers = Mapping[bytes, bytes]

_DIRECTIVE = re.compile(rb'([^\s,=]+)(?:\s*=\s*(?:"([^"]*)"|([^\s,]*)))?')
_MOST_SECONDS = 2**31
_NEVER_STALE = {b"must-revalidate", b"proxy-revalidate", b"s-maxage", b"no-cache"}
_HOP_BY_HOP = {
    *(b"connection", b"keep-alive", b"proxy-connection", b"te", b"trailer", b"upgrade"),
    *(b"transfer-encoding", b"proxy-authenticate", b"proxy-authorization"),
}


def is_personal(request: Headers) -> bool:
    """Such a request is neither answered from a cache nor stored."""
    return b"authorization" in request or b"cookie" in request or b"no-store" in directives(request)


def lifetime(status: int, response: Headers, received: float) -> float | None:
    """The age up to which the response is fresh; None if it must not be kept.
    Without a stated lifetime it stays fresh."""
    stated = directives(response)
    # Every request to the server asks for the same encoding.
    varies = _items(response.get(b"vary", b"")) - {b"accept-encoding"}
    is_private = b"private" in stated or b"set-cookie" in response
    if status != 200 or b"no-store" in stated or is_private or varies:
        return None
    if b"no-cache" in stated:
        return 0
    for name in (b"s-maxage", b"max-age"):
        if name in stated:
            return _seconds(stated[name]) or 0
    if b"expires" not in response:
        return math.inf
    expires, date = (parse_date(response.get(name)) for name in (b"expires", b"date"))
    return 0 if expires is None else max(0, expires - (received if date is None else date))


def initial_age(response: Headers, asked: float, received: float) -> float:
    """Section 4.2.3. A date has no fraction of a second, so only whole ones count against it."""
    date = parse_date(response.get(b"date"))
    apparent = 0 if date is None else math.floor(received) - date
    stated = _seconds(response.get(b"age", b"").partition(b",")[0].strip()) or 0
    return max(apparent, stated + received - asked)


def may_reuse(request: Headers, response: Headers, age: float, fresh_for: float) -> bool:
    """Whether a stored response answers this request without the server's word (5.2.1)."""
    wishes = directives(request)
    if b"cache-control" not in request and b"no-cache" in _items(request.get(b"pragma", b"")):
        return False
    most_age = _seconds(wishes.get(b"max-age", b""))
    if b"no-cache" in wishes or (most_age is not None and age > most_age):
        return False
    if age + (_seconds(wishes.get(b"min-fresh", b"")) or 0) < fresh_for:
        return True
    if b"max-stale" not in wishes or b"min-fresh" in wishes:
        return False
    most_stale = _seconds(wishes[b"max-stale"]) or 0 if wishes[b"max-stale"] else math.inf
    return _NEVER_STALE.isdisjoint(directives(response)) and age - fresh_for <= most_stale


def end_to_end(headers: Headers) -> dict[bytes, bytes]:
    """Without those that are meant for one connection (RFC 9110, 7.6.1), and without our own."""
    dropped = _HOP_BY_HOP | _items(headers.get(b"connection", b"")) | {b"content-length"}
    return {
        name: value
        for name, value in headers.items()
        if name not in dropped and not name.startswith(b"cachelab-")
    }


def directives(headers: Headers) -> dict[bytes, bytes]:
    """Those of Cache-Control. Of a repeated one, the first counts."""
    found = _DIRECTIVE.findall(headers.get(b"cache-control", b"").lower())
    return {name: quoted or plain for name, quoted, plain in reversed(found)}


def parse_date(value: bytes | None) -> float | None:
    try:
        date = parsedate_to_datetime((value or b"").decode())
        # The asctime form names no zone, but is in GMT like the others.
        return date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp()
    except (ValueError, TypeError, OverflowError, IndexError):
        return None


def format_date(time: float) -> bytes:
    return formatdate(time, usegmt=True).encode()


def _seconds(value: bytes) -> int | None:
    return min(int(value[:20]), _MOST_SECONDS) if value.isdigit() else None


def _items(value: bytes) -> set[bytes]:
    return {item.strip() for item in value.lower().split(b",")} - {b""}
