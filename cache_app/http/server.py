"""A small HTTP/1.1 server: keep-alive, pipelining in order, and bounded memory per connection."""

from __future__ import annotations

import asyncio
import socket
from collections import deque
from collections.abc import Awaitable, Callable
from typing import cast

import httptools

from ..channel import spawn
from .messages import HttpRequest, HttpResponse, Refusal

Handler = Callable[[HttpRequest], Awaitable[HttpResponse]]

MAX_REQUEST_BYTES = 16 * 1024
IDLE_SECONDS = 120
_BACKLOG = 1024
# Linux's number for the option; Python names it only on some builds.
_IP_TRANSPARENT = 19


def listen_for_content(port: int) -> socket.socket:
    """A listener that accepts connections to any content address."""
    listener = socket.socket()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.setsockopt(socket.IPPROTO_IP, _IP_TRANSPARENT, 1)
    listener.bind(("", port))
    return listener


async def serve(listener: socket.socket, handler: Handler) -> asyncio.AbstractServer:
    loop = asyncio.get_running_loop()
    return await loop.create_server(lambda: _Connection(handler), sock=listener, backlog=_BACKLOG)


class _Connection(asyncio.Protocol):
    def __init__(self, handler: Handler) -> None:
        self._handler = handler
        self._parser = httptools.HttpRequestParser(self)
        self._target = b""
        self._headers: dict[bytes, bytes] = {}
        self._unfinished_bytes = 0
        # Each entry has its value of the Connection header, if it needs one.
        self._queue: deque[tuple[HttpRequest | Refusal, bytes | None]] = deque()
        self._answering = False
        self._accepting = True
        self._writable = asyncio.Event()
        self._writable.set()
        self._was_active = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._watch_for_idleness()

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle_timer.cancel()
        self._queue.clear()
        self._writable.set()
        # The parser refers back to this object.
        del self._parser

    def data_received(self, data: bytes) -> None:
        # In slices, so that the size limit holds however much arrives at once.
        for start in range(0, len(data), MAX_REQUEST_BYTES):
            if self._accepting:
                self._parse(data[start : start + MAX_REQUEST_BYTES])

    def eof_received(self) -> bool:
        """A client that has only stopped sending still gets its answers."""
        self._accepting = False
        return self._answering

    def pause_writing(self) -> None:
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()

    def on_url(self, part: bytes) -> None:
        self._target += part

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers[name.lower()] = value.strip()

    def on_message_complete(self) -> None:
        request = HttpRequest(self._parser.get_method(), self._target, self._headers)
        self._target, self._headers, self._unfinished_bytes = b"", {}, 0
        if not self._parser.should_keep_alive() or self._parser.should_upgrade():
            self._enqueue(request, b"close")
        else:
            is_old = self._parser.get_http_version() == "1.0"
            self._enqueue(request, b"keep-alive" if is_old else None)

    def _parse(self, data: bytes) -> None:
        self._unfinished_bytes += len(data)
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._enqueue(Refusal(400), b"close")
        if self._unfinished_bytes >= MAX_REQUEST_BYTES:
            self._enqueue(Refusal(431), b"close")

    def _enqueue(self, item: HttpRequest | Refusal, connection: bytes | None) -> None:
        if not self._accepting:
            return
        self._accepting = connection != b"close"
        self._queue.append((item, connection))
        if self._answering:
            self._transport.pause_reading()
        else:
            self._answering = True
            spawn(self._answer_all())

    async def _answer_all(self) -> None:
        while self._queue:
            item, connection = self._queue.popleft()
            response = item.response if isinstance(item, Refusal) else await self._answer(item)
            if self._transport.is_closing():
                return
            if connection:
                response.headers[b"connection"] = connection
            has_body = isinstance(item, HttpRequest) and item.method != b"HEAD"
            self._transport.writelines([response.head(), response.body if has_body else b""])
            self._was_active = True
            await self._writable.wait()
        self._answering = False
        if not self._accepting:
            self._transport.close()
        elif not self._transport.is_closing():
            self._transport.resume_reading()

    async def _answer(self, request: HttpRequest) -> HttpResponse:
        try:
            return await self._handler(request)
        except Refusal as refusal:
            return refusal.response

    def _watch_for_idleness(self) -> None:
        self._was_active = False
        self._idle_timer = asyncio.get_running_loop().call_later(IDLE_SECONDS, self._check_idleness)

    def _check_idleness(self) -> None:
        if self._was_active or (self._answering and self._writable.is_set()):
            self._watch_for_idleness()
        else:
            self._transport.abort()
