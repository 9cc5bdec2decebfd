"""A small HTTP/1.1 client that picks its source address and can keep connections."""

from __future__ import annotations

import asyncio
import socket
import struct
from typing import NamedTuple, cast

import httptools

from .messages import HttpResponse

SILENCE_SECONDS = 30
_CHECK_SECONDS = 1
_ATTEMPTS = 3
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Endpoint(NamedTuple):
    source: str
    host: str
    port: int


class HttpClient:
    """Keeps up to `max_idle` connections open; with 0, every request opens its own.

    A server may be silent for `queueing_seconds` longer than usual. With `hosts_alike`, every
    address is known to lead to one server, so a connection to any of them serves for all.
    """

    def __init__(
        self, max_idle: int, queueing_seconds: float = 0, hosts_alike: bool = False
    ) -> None:
        self._hosts_alike = hosts_alike
        self._timeout = SILENCE_SECONDS + queueing_seconds
        self._max_idle = max_idle
        self._idle: dict[Endpoint, list[_Connection]] = {}
        self._idle_count = 0

    async def get(
        self, endpoint: Endpoint, target: bytes, headers: dict[bytes, bytes]
    ) -> HttpResponse:
        """Tries again after a broken connection, and raises OSError when that does not help."""
        lines = [b"GET %b HTTP/1.1\r\nhost: %b\r\n" % (target, endpoint.host.encode())]
        lines += [b"%b: %b\r\n" % header for header in headers.items()]
        request = b"".join(lines) + b"\r\n"
        for _ in range(_ATTEMPTS - 1):
            try:
                return await self._exchange(endpoint, request)
            except ConnectionError:
                continue
        return await self._exchange(endpoint, request)

    def close(self) -> None:
        while self._idle:
            self._take(next(iter(self._idle))).abort()

    async def _exchange(self, endpoint: Endpoint, request: bytes) -> HttpResponse:
        pool = Endpoint(endpoint.source, "", endpoint.port) if self._hosts_alike else endpoint
        connection = self._kept(pool) or await _connect(endpoint)
        try:
            response = await connection.exchange(request, self._timeout)
        except BaseException:
            connection.abort()
            raise
        self._idle.setdefault(pool, []).append(connection)
        self._idle_count += 1
        if self._idle_count > self._max_idle:
            self._take(next(iter(self._idle))).abort()
        return response

    def _kept(self, pool: Endpoint) -> _Connection | None:
        while pool in self._idle:
            connection = self._take(pool)
            if connection.is_open:
                return connection
        return None

    def _take(self, endpoint: Endpoint) -> _Connection:
        connections = self._idle[endpoint]
        if len(connections) == 1:
            del self._idle[endpoint]
        self._idle_count -= 1
        return connections.pop()


async def _connect(endpoint: Endpoint) -> _Connection:
    transport, connection = await asyncio.get_running_loop().create_connection(
        _Connection, endpoint.host, endpoint.port, local_addr=(endpoint.source, 0)
    )
    if not transport.is_closing():
        # A reset takes one packet, and leaves no TIME_WAIT to use up the ports.
        sock = transport.get_extra_info("socket")
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
    return connection


class _Connection(asyncio.Protocol):
    def __init__(self) -> None:
        self._parser = httptools.HttpResponseParser(self)
        self._answer: asyncio.Future[HttpResponse] | None = None
        self._headers: dict[bytes, bytes] = {}
        self._body: list[bytes] = []
        self._heard = False

    @property
    def is_open(self) -> bool:
        return not self._transport.is_closing()

    async def exchange(self, request: bytes, timeout: float) -> HttpResponse:
        if not self.is_open:
            raise ConnectionResetError("the connection closed before the request")
        self._answer = asyncio.get_running_loop().create_future()
        self._transport.write(request)
        self._watch_for_silence(timeout, 0)
        try:
            return await self._answer
        finally:
            self._timer.cancel()

    def abort(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(ConnectionResetError("the connection closed before the response ended"))
        # The parser refers back to this object.
        del self._parser

    def data_received(self, data: bytes) -> None:
        self._heard = True
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserError as error:
            self._fail(OSError(f"malformed response: {error}"))

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers[name.lower()] = value.strip()

    def on_body(self, part: bytes) -> None:
        self._body.append(part)

    def on_message_complete(self) -> None:
        response = HttpResponse(self._parser.get_status_code(), self._headers, b"".join(self._body))
        self._headers, self._body = {}, []
        if self._answer and not self._answer.done():
            self._answer.set_result(response)

    def _watch_for_silence(self, timeout: float, silent_for: int) -> None:
        self._heard = False
        self._timer = asyncio.get_running_loop().call_later(
            _CHECK_SECONDS, self._check_silence, timeout, silent_for + _CHECK_SECONDS
        )

    def _check_silence(self, timeout: float, silent_for: int) -> None:
        if self._heard:
            self._watch_for_silence(timeout, 0)
        elif silent_for >= timeout:
            self._fail(TimeoutError(f"no response for {silent_for} s"))
        else:
            self._probe()
            self._watch_for_silence(timeout, silent_for)

    def _probe(self) -> None:
        """A client that only waits would never learn that its path has gone."""
        if self.is_open:
            sock = self._transport.get_extra_info("socket")
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _CHECK_SECONDS)

    def _fail(self, error: OSError) -> None:
        if self._answer and not self._answer.done():
            self._answer.set_exception(error)
