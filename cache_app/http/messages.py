"""HTTP messages, byte ranges, and the fixed size of a response's head."""

from __future__ import annotations

import re
from http import HTTPStatus
from typing import Any

import msgspec

from .bodies import Body
from .headers import FETCH

# Heads are padded to this size, so that the controller can subtract them without reading them.
RESPONSE_HEAD_BYTES = 192
# The same for the responses to programs such as curl, which describe their content.
VISITOR_HEAD_BYTES = 512

_PADDING = b"cachelab-pad: %b\r\n"
_WITHOUT_LENGTH = (204, 304)
_OBJECT_PATH = re.compile(rb"/objects/(0|[1-9]\d{0,11})(\?.*)?")
_ONE_RANGE = re.compile(rb"bytes=(\d{0,30})-(\d{0,30})", re.IGNORECASE)
_STATUS_LINES = {
    status.value: b"HTTP/1.1 %d %b\r\n" % (status.value, status.phrase.encode())
    for status in HTTPStatus
}


class HttpRequest(msgspec.Struct, gc=False):
    """The same bytes may give the same object again, so a handler changes only `meaning`."""

    method: bytes
    target: bytes
    # Names are in lower case.
    headers: dict[bytes, bytes]
    # The response's Connection header, if it needs one.
    connection: bytes | None = None
    # What the handler made of the request, for the next time.
    meaning: Any = None


class HttpResponse(msgspec.Struct, gc=False):
    status: int
    headers: dict[bytes, bytes] = {}
    body: Body = b""
    head_bytes: int = RESPONSE_HEAD_BYTES
    # The head of an earlier response that differed in its body's bytes at most.
    known_head: bytes = b""
    # The DSCP value of its packets.
    dscp: int = 0

    def head(self, connection: bytes | None = None) -> bytes:
        start = _STATUS_LINES.get(self.status) or b"HTTP/1.1 %d \r\n" % self.status
        for header in self.headers.items():
            start += b"%b: %b\r\n" % header
        if connection:
            start += b"connection: %b\r\n" % connection
        if self.status not in _WITHOUT_LENGTH:
            start += b"content-length: %d\r\n" % len(self.body)
        room = self.head_bytes - len(start) - len(b"\r\n")
        if (spaces := room - len(_PADDING % b"")) >= 0:
            return start + _PADDING % (b" " * spaces) + b"\r\n"
        # Too little for a header, but the status line may end in spaces.
        return start.replace(b"\r\n", b" " * room + b"\r\n", 1) + b"\r\n"

    def as_pattern(self) -> HttpResponse:
        """Without the body, and with the head formatted once for every `with_body`."""
        return HttpResponse(self.status, self.headers, b"", self.head_bytes, self.head())

    def with_body(self, body: Body) -> HttpResponse:
        return HttpResponse(self.status, self.headers, body, self.head_bytes, self.known_head)


class Refusal(Exception):
    """Ends a request with an error response."""

    def __init__(
        self, status: int, headers: dict[bytes, bytes] | None = None, dscp: int = 0
    ) -> None:
        self.response = HttpResponse(status, headers or {}, dscp=dscp)


class Selection(msgspec.Struct, gc=False):
    """The bytes of one object that a request asks for."""

    object: int
    size: int
    bytes: range
    is_partial: bool


def object_path(obj: int) -> bytes:
    return b"/objects/%d" % obj


def range_header(byte_range: range) -> bytes:
    return b"bytes=%d-%d" % (byte_range.start, byte_range.stop - 1)


def object_number(target: bytes) -> int | None:
    path = _OBJECT_PATH.fullmatch(target)
    return int(path[1]) if path else None


def select(request: HttpRequest, obj: int, size: int, honours_range: bool = True) -> Selection:
    if FETCH in request.headers and b"range" not in request.headers:
        # A probe: it carries fields, and asks for no bytes.
        return Selection(obj, size, range(0), False)
    honours_range = honours_range and request.method == b"GET"
    part = _parse_range(request.headers.get(b"range"), size) if honours_range else None
    return Selection(obj, size, part or range(size), part is not None)


def success(selection: Selection, body: Body, headers: dict[bytes, bytes]) -> HttpResponse:
    """The response that carries `body` from the selection's first byte."""
    if not selection.is_partial:
        headers[b"accept-ranges"] = b"bytes"
        return HttpResponse(200, headers, body)
    first = selection.bytes.start
    headers[b"content-range"] = b"bytes %d-%d/%d" % (first, first + len(body) - 1, selection.size)
    return HttpResponse(206, headers, body)


def _parse_range(header: bytes | None, size: int) -> range | None:
    """None for a header that a server may ignore: malformed, or with several ranges."""
    match = _ONE_RANGE.fullmatch(header) if header else None
    if match is None or not (match[1] or match[2]):
        return None
    if not match[1]:
        part = range(max(0, size - int(match[2])), size)
    elif not match[2]:
        part = range(int(match[1]), size)
    elif int(match[2]) < int(match[1]):
        return None
    else:
        part = range(int(match[1]), min(size, int(match[2]) + 1))
    if not part:
        raise Refusal(416, {b"content-range": b"bytes */%d" % size})
    return part
