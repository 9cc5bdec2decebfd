"""Turns one connection's bytes into requests, in bounded memory."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Sequence

import httptools

from .headers import join_repeat
from .memo import Memo
from .messages import HttpRequest, Refusal

# Head and body together.
MAX_REQUEST_BYTES = 16 * 1024
MAX_HEADERS = 100
# Parsed requests are far larger than their bytes, so few are parsed ahead.
_SLICE_BYTES = 1024
MAX_KNOWN_BYTES = 512
_MAX_KNOWN_HEADERS = 12
_FRAMING_HEADERS = [rb"connection:(?! keep-alive\r)", b"content-length", b"transfer-", b"upgrade:"]


class PlainRequests:
    """Spares the parser the requests that differ only in headers which the handler never reads.

    `heeded` are the starts of the names of those that it does read.
    """

    def __init__(self, heeded: Sequence[bytes]) -> None:
        names = b"|".join([*map(re.escape, heeded), *_FRAMING_HEADERS])
        self._match = re.compile(
            rb"((GET|HEAD) (/[!-~]{0,255}) HTTP/1\.1)\r\n"
            rb"(?:(?!(?i:%b))[-\w]{1,64}:[\t -~]{0,400}\r\n){0,30}\r\n" % names
        ).fullmatch
        self._by_line: Memo[bytes, HttpRequest] = Memo()

    def find(self, data: bytes) -> HttpRequest | None:
        """The request without its headers, if these bytes are one plain request."""
        if (plain := self._match(data)) is None:
            return None
        if (request := self._by_line.get(plain[1])) is None:
            request = HttpRequest(plain[2], plain[3], {})
            self._by_line.offer(plain[1], request)
        return request


class RequestReader:
    """Enters short requests that arrive by themselves in `known`, so that they are parsed once."""

    def __init__(self, known: Memo[bytes, HttpRequest]) -> None:
        self._known = known
        self._parser = httptools.HttpRequestParser(self)
        self._unparsed = b""
        self._parsed: deque[HttpRequest] = deque()
        self._fault: int | None = None
        self._has_ended = False
        self._has_begun = False
        self._unfinished_bytes = 0
        self._target = b""
        self._headers: dict[bytes, bytes] = {}

    @property
    def is_mid_request(self) -> bool:
        return self._has_begun or self._unfinished_bytes > 0

    @property
    def has_backlog(self) -> bool:
        return bool(self._unparsed or self._parsed or self._fault)

    def feed(self, data: bytes, is_alone: bool) -> None:
        """`is_alone`: no earlier bytes are waiting or in mid-request."""
        if self._has_ended:
            return
        if len(data) > MAX_KNOWN_BYTES or not is_alone:
            self._unparsed += data
            return
        self._parse(data)
        is_one_request = len(self._parsed) == 1 and not (self._has_begun or self._has_ended)
        if is_one_request and len(self._parsed[0].headers) <= _MAX_KNOWN_HEADERS:
            self._known.offer(data, self._parsed[0])

    def take(self) -> HttpRequest | None:
        """The next whole request. Raises Refusal for a bad one, which nothing can follow."""
        while self._unparsed and not self._parsed:
            data, self._unparsed = self._unparsed[:_SLICE_BYTES], self._unparsed[_SLICE_BYTES:]
            self._parse(data)
        if self._parsed:
            return self._parsed.popleft()
        if self._fault:
            raise Refusal(self._fault)
        return None

    def close(self) -> None:
        self._end()
        self._parsed.clear()
        # The parser refers back to this object.
        del self._parser

    def on_message_begin(self) -> None:
        self._has_begun = True

    def on_url(self, part: bytes) -> None:
        self._target += part

    def on_header(self, name: bytes, value: bytes) -> None:
        name, headers = name.lower(), self._headers
        headers[name] = join_repeat(headers, name, value) if name in headers else value.strip()
        if len(headers) > MAX_HEADERS:
            self._end(431)

    def on_message_complete(self) -> None:
        if self._has_ended:
            return
        parser = self._parser
        request = HttpRequest(parser.get_method(), self._target, self._headers)
        self._parsed.append(request)
        self._target, self._headers, self._unfinished_bytes, self._has_begun = b"", {}, 0, False
        if not parser.should_keep_alive() or parser.should_upgrade():
            request.connection = b"close"
            self._end()
        elif parser.get_http_version() == "1.0":
            request.connection = b"keep-alive"

    def _parse(self, data: bytes) -> None:
        self._unfinished_bytes += len(data)
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._end(400)
        if self._unfinished_bytes >= MAX_REQUEST_BYTES:
            self._end(431)

    def _end(self, fault: int | None = None) -> None:
        if not self._has_ended:
            self._has_ended, self._fault, self._unparsed = True, fault, b""
