"""A small HTTP/1.1 client that picks its source address and can keep connections."""

from __future__ import annotations

import asyncio
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import NamedTuple, cast

import httptools

from .bodies import BLOCK_BYTES, LONGEST_WHOLE_BYTES, BrokenStream, Stream
from .headers import join_repeat
from .messages import HttpResponse

SILENCE_SECONDS = 30
_CHECK_SECONDS = 1
_ATTEMPTS = 3
_MOST_HEAD_BYTES = 64 * 1024
_READ_AHEAD_BYTES = 4 * BLOCK_BYTES
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Endpoint(NamedTuple):
    source: str
    host: str
    port: int


class Way(NamedTuple):
    """For where a switch picks the server, so that any connection to that server will do."""

    server: int
    # Comes before a new connection is opened.
    prepare: Callable[[], Awaitable[object]] | None
    # Who has really answered; None if that is not known.
    server_of: Callable[[HttpResponse], int | None]


class HttpClient:
    """Keeps up to `max_idle` connections open; with 0, every request opens its own.

    A server may be silent for `queueing_seconds` longer than usual. With `hosts_alike`, every
    address is known to lead to one server, so a connection to any of them serves for all.
    """

    def __init__(
        self,
        max_idle: int,
        queueing_seconds: float = 0,
        hosts_alike: bool = False,
        silence_seconds: float = SILENCE_SECONDS,
    ) -> None:
        self._hosts_alike = hosts_alike
        self._timeout = silence_seconds + queueing_seconds
        self._max_idle = max_idle
        self._idle: dict[Endpoint, list[_Connection]] = {}
        self._idle_count = 0

    async def get(
        self,
        endpoint: Endpoint,
        target: bytes,
        headers: dict[bytes, bytes],
        most_bytes: int,
        streams: bool = False,
        way: Way | None = None,
    ) -> HttpResponse:
        """Tries again after a broken connection, and raises OSError when that does not help,
        or if the body is over `most_bytes`. With `streams`, a long body is a `Stream`."""
        lines = [b"GET %b HTTP/1.1\r\n" % target]
        if b"host" not in headers:
            lines.append(b"host: %b\r\n" % endpoint.host.encode())
        lines += [b"%b: %b\r\n" % header for header in headers.items()]
        request = _Request(b"".join(lines) + b"\r\n", most_bytes, streams, self._timeout)
        for _ in range(_ATTEMPTS - 1):
            try:
                return await self._exchange(endpoint, request, way)
            except ConnectionError:
                continue
        return await self._exchange(endpoint, request, way)

    def close(self) -> None:
        while self._idle:
            self._take(next(iter(self._idle))).abort()

    async def _exchange(
        self, endpoint: Endpoint, request: _Request, way: Way | None
    ) -> HttpResponse:
        pool: Endpoint | None = endpoint
        if way or self._hosts_alike:
            pool = _to_server(endpoint, way.server if way else 0)
        connection = pool and self._kept(pool)
        if not connection:
            if way and way.prepare:
                await way.prepare()
            connection = await _connect(endpoint)
        try:
            response = await connection.exchange(request)
        except BaseException:
            connection.abort()
            raise
        if way and (server := way.server_of(response)) != way.server:
            pool = None if server is None else _to_server(endpoint, server)
        if connection.is_streaming:
            blocks = self._stream(connection, pool)
            response.body = Stream(connection.length, blocks, connection.end_stream())
        else:
            self._keep(connection, pool)
        return response

    async def _stream(self, connection: _Connection, pool: Endpoint | None) -> AsyncIterator[bytes]:
        while connection.is_streaming:
            block = await connection.read()
            # Now, since a reader that has all its bytes need not come back.
            if not connection.is_streaming:
                self._keep(connection, pool)
                yield block
                return
            yield block

    def _keep(self, connection: _Connection, pool: Endpoint | None) -> None:
        if pool is None:
            connection.abort()
            return
        self._idle.setdefault(pool, []).append(connection)
        self._idle_count += 1
        if self._idle_count > self._max_idle:
            self._take(next(iter(self._idle))).abort()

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


def _to_server(endpoint: Endpoint, server: int) -> Endpoint:
    return Endpoint(endpoint.source, f"server {server}", endpoint.port)


async def _connect(endpoint: Endpoint) -> _Connection:
    transport, connection = await asyncio.get_running_loop().create_connection(
        _Connection, endpoint.host, endpoint.port, local_addr=(endpoint.source, 0)
    )
    if not transport.is_closing():
        # A reset takes one packet, and leaves no TIME_WAIT to use up the ports.
        sock = transport.get_extra_info("socket")
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
    return connection


class _Request(NamedTuple):
    data: bytes
    most_bytes: int
    streams: bool
    timeout: float


class _Connection(asyncio.Protocol):
    def __init__(self) -> None:
        # From the head of a long body until its last block has been read.
        self.is_streaming = False
        # The body's, if the head states it.
        self.length: int | None = None
        self._parser = httptools.HttpResponseParser(self)
        self._request = _Request(b"", 0, False, 0)
        self._waiter: asyncio.Future[None] | None = None
        self._error: OSError | None = None
        self._status = 0
        self._headers: dict[bytes, bytes] = {}
        self._body: list[bytes] = []
        self._head_bytes = self._body_bytes = self._unread_bytes = 0
        self._is_complete = True
        self._heard = False

    @property
    def is_open(self) -> bool:
        return not self._transport.is_closing()

    async def exchange(self, request: _Request) -> HttpResponse:
        if not self.is_open:
            raise ConnectionResetError("the connection closed before the request")
        self._request, self._is_complete, self._status, self._headers = request, False, 0, {}
        self._head_bytes = self._body_bytes = 0
        self._transport.write(request.data)
        await self._wait()
        return HttpResponse(self._status, self._headers, b"" if self.is_streaming else self._take())

    async def read(self) -> bytes:
        """The next block of a long body."""
        try:
            while self._unread_bytes < BLOCK_BYTES and not self._is_complete:
                await self._wait()
        except OSError as error:
            raise BrokenStream(str(error)) from None
        self.is_streaming = not self._is_complete
        if self.is_open:
            self._transport.resume_reading()
        return self._take()

    def end_stream(self) -> Callable[[], None]:
        """What to call once nobody wants the present body, even if another has begun by then."""
        request = self._request
        return lambda: self.abort() if self.is_streaming and self._request is request else None

    def abort(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        ends_at_close = self.length is None and b"transfer-encoding" not in self._headers
        if self._status and ends_at_close and not (exc or self._error):
            self.on_message_complete()
        self._fail(ConnectionResetError("the connection closed before the response ended"))
        # The parser refers back to this object.
        del self._parser

    def data_received(self, data: bytes) -> None:
        self._heard = True
        if self._is_complete:
            self.abort()
            return
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade) as error:
            self._fail(OSError(f"malformed response: {error}"))
        if not self._status:
            self._head_bytes += len(data)
            if self._head_bytes > _MOST_HEAD_BYTES:
                self._fail(OSError(f"a response's head is over {_MOST_HEAD_BYTES:,} bytes"))

    def on_header(self, name: bytes, value: bytes) -> None:
        # What comes after the body is a trailer.
        if not self._status:
            name, headers = name.lower(), self._headers
            headers[name] = join_repeat(headers, name, value) if name in headers else value.strip()

    def on_headers_complete(self) -> None:
        status = self._parser.get_status_code()
        if self._is_complete:
            self.abort()
        elif status < 200:
            # The final response is still to come.
            self._headers = {}
        else:
            self._status, stated = status, self._headers.get(b"content-length")
            self.length = 0 if status in (204, 304) else None if stated is None else int(stated)
            self._check_size(self.length or 0)
            if self._request.streams and (self.length is None or self.length > LONGEST_WHOLE_BYTES):
                self.is_streaming = True
                self._wake()

    def on_body(self, part: bytes) -> None:
        if self._is_complete or self._error:
            return
        self._body.append(part)
        self._body_bytes += len(part)
        self._unread_bytes += len(part)
        if self.length is None:
            self._check_size(self._body_bytes)
        if self.is_streaming and self._unread_bytes >= BLOCK_BYTES:
            self._wake()
            if self._unread_bytes >= _READ_AHEAD_BYTES and self.is_open:
                self._transport.pause_reading()

    def on_message_complete(self) -> None:
        if self._status and not self._error:
            self._is_complete = True
            self._wake()

    def _take(self) -> bytes:
        parts, self._body, self._unread_bytes = self._body, [], 0
        return b"".join(parts)

    def _check_size(self, size: int) -> None:
        if size > self._request.most_bytes:
            self._fail(OSError(f"the response is over {self._request.most_bytes:,} bytes"))

    async def _wait(self) -> None:
        if not self._error:
            self._waiter = asyncio.get_running_loop().create_future()
            self._watch_for_silence(self._request.timeout, 0)
            try:
                await self._waiter
            finally:
                self._timer.cancel()
        if self._error:
            raise self._error

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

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
        if not (self._is_complete or self._error):
            self._error = error
            self._wake()
        self.abort()
