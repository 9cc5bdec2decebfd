"""Conditional requests, and the validators ETag and Last-Modified (RFC 9110, section 13)."""

from __future__ import annotations

import re

from .caching import Headers, parse_date

NOT_MODIFIED, PRECONDITION_FAILED = 304, 412
# What a 304 repeats of the whole response.
KEPT_IN_304 = (
    *(b"age", b"cache-control", b"cache-status", b"content-location", b"date", b"etag"),
    *(b"expires", b"last-modified", b"vary"),
)

_TAG = re.compile(rb'(W/)?("[^"]*")')
_VALIDATORS = {b"etag": b"if-none-match", b"last-modified": b"if-modified-since"}


def for_validation(stored: Headers) -> dict[bytes, bytes]:
    """The headers that ask a server whether this response is still current."""
    return {asking: stored[name] for name, asking in _VALIDATORS.items() if name in stored}


def unmet(request: Headers, response: Headers) -> int | None:
    """The status to send in place of the response, if a condition says so (13.2.2)."""
    tag, modified = response.get(b"etag", b""), parse_date(response.get(b"last-modified"))
    if b"if-match" in request:
        if not _matches(request[b"if-match"], tag, is_strong=True):
            return PRECONDITION_FAILED
    elif _is_later(modified, request.get(b"if-unmodified-since")):
        return PRECONDITION_FAILED
    if b"if-none-match" in request:
        return NOT_MODIFIED if _matches(request[b"if-none-match"], tag, is_strong=False) else None
    if modified is None:
        modified = parse_date(response.get(b"date"))
    return NOT_MODIFIED if _is_later(modified, request.get(b"if-modified-since")) is False else None


def honours_range(request: Headers, response: Headers) -> bool:
    """With If-Range, only a client that has part of this very version gets a part (13.1.5)."""
    condition = request.get(b"if-range")
    if condition is None:
        return True
    if _TAG.fullmatch(condition):
        return _matches(condition, response.get(b"etag", b""), is_strong=True)
    # Two versions can share a date that is not well before the response's own (8.8.2.2).
    is_strong = _is_later(parse_date(response.get(b"date")), condition)
    return bool(is_strong) and condition == response.get(b"last-modified")


def _matches(wanted: bytes, tag: bytes, is_strong: bool) -> bool:
    if wanted == b"*":
        return True
    ours = _TAG.fullmatch(tag)
    return bool(ours) and any(
        ours and opaque == ours[2] and not (is_strong and (weak or ours[1]))
        for weak, opaque in _TAG.findall(wanted)
    )


def _is_later(time: float | None, date: bytes | None) -> bool | None:
    limit = parse_date(date)
    return None if time is None or limit is None else time > limit
