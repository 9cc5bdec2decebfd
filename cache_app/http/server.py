"""A small HTTP/1.1 server: keep-alive, pipelining in order, and limits on what clients can hold."""

from __future__ import annotations

import asyncio
import resource
import socket
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple, Union, cast

from .bodies import BLOCK_BYTES, BrokenStream, Stream
from .memo import Memo
from .messages import HttpRequest, HttpResponse, Refusal
from .reader import MAX_KNOWN_BYTES, PlainRequests, RequestReader

# A response that is ready at once costs no task.
Outcome = Union[HttpResponse, Awaitable[HttpResponse]]
Handler = Callable[[HttpRequest], Outcome]

_BACKLOG = 1024
# Bounds what one read brings in from a client that pipelines without end.
_RECEIVE_BUFFER_BYTES = 32 * 1024
_SWEEPS_PER_REQUEST = 4
# Linux's number for the option; Python names it only on some builds.
_IP_TRANSPARENT = 19


class Limits(NamedTuple):
    # From a request's first byte to its last.
    request_seconds: float = 10
    # Without a request, or without reading any of a response.
    idle_seconds: float = 120
    # Beyond this, a new connection displaces the one that has been quiet for longest.
    connections: int = 4096
    # Beyond this in all, a client that does not read gets only `request_seconds`.
    unsent_bytes: int = 32 << 20

    def longer_by(self, seconds: float) -> Limits:
        return self._replace(
            request_seconds=self.request_seconds + seconds, idle_seconds=self.idle_seconds + seconds
        )


def listen_for_content(port: int) -> socket.socket:
    """A listener that accepts connections to any content address."""
    listener = socket.socket()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.setsockopt(socket.IPPROTO_IP, _IP_TRANSPARENT, 1)
    listener.bind(("", port))
    return listener


async def serve(
    listener: socket.socket,
    handler: Handler,
    limits: Limits | None = None,
    heeded: Sequence[bytes] | None = None,
) -> asyncio.AbstractServer:
    """A handler that reads only some headers may name them in `heeded`: see `PlainRequests`."""
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
    server = _Server(handler, limits or Limits())
    server.plain = None if heeded is None else PlainRequests(heeded)
    return await server.loop.create_server(
        lambda: _Connection(server), sock=listener, backlog=_BACKLOG
    )


class _Server:
    """What a listener's connections share. One timer watches them all."""

    def __init__(self, handler: Handler, limits: Limits) -> None:
        self.loop = asyncio.get_running_loop()
        self.handler = handler
        self.known: Memo[bytes, HttpRequest] = Memo()
        self.plain: PlainRequests | None = None
        # The one that has been quiet for longest comes first.
        self.connections: OrderedDict[_Connection, None] = OrderedDict()
        self._limits = limits
        # Each connection may need another for its fetch, and the process has files of its own.
        descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        self._most = min(limits.connections, descriptors // 3)
        self._period = limits.request_seconds / _SWEEPS_PER_REQUEST
        self._timer: asyncio.TimerHandle | None = None

    def admit(self, connection: _Connection) -> None:
        self.connections[connection] = None
        if len(self.connections) > self._most:
            # The newcomer itself, if all the others wait for the handler.
            next(other for other in self.connections if not other.task).drop()
        if not self._timer:
            self._timer = self.loop.call_later(self._period, self._sweep)

    def _sweep(self) -> None:
        limits = self._limits
        unsent = {connection: connection.unsent_bytes() for connection in self.connections}
        is_crowded = sum(unsent.values()) > limits.unsent_bytes
        for connection, size in unsent.items():
            # Counted in sweeps, so that the time in which a policy blocks the loop is nobody's.
            seconds = connection.count_quiet_sweep(size) * self._period
            is_urgent = is_crowded if size else connection.is_mid_request
            if seconds >= (limits.request_seconds if is_urgent else limits.idle_seconds):
                connection.drop()
        self._timer = self.loop.call_later(self._period, self._sweep) if self.connections else None


class _Connection(asyncio.Protocol):
    def __init__(self, server: _Server) -> None:
        self.task: asyncio.Task[None] | None = None
        self._server = server
        self._reader: RequestReader | None = None
        # Between requests, with nothing left to do.
        self._is_at_rest = True
        self._is_blocked = False
        self._has_ended = False
        self._is_lost = False
        self._was_active = True
        self._quiet_sweeps = 0
        self._unsent_at_sweep = 0
        self._dscp = 0
        # What a stream waits for while the client does not read.
        self._room: asyncio.Future[None] | None = None

    @property
    def is_mid_request(self) -> bool:
        return self._reader is not None and self._reader.is_mid_request

    def unsent_bytes(self) -> int:
        return self._transport.get_write_buffer_size()

    def count_quiet_sweep(self, unsent: int) -> int:
        """The sweeps in a row that have seen no progress."""
        if self._was_active or (self.task and not self._room) or unsent < self._unsent_at_sweep:
            self._quiet_sweeps = 0
            self._server.connections.move_to_end(self)
        else:
            self._quiet_sweeps += 1
        self._was_active, self._unsent_at_sweep = False, unsent
        return self._quiet_sweeps

    def drop(self) -> None:
        self._server.connections.pop(self, None)
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._server.admit(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._is_lost = True
        # A fetch goes on without its client, and keeps the client's place until it ends.
        if not self.task:
            self._server.connections.pop(self, None)
        if self._reader:
            self._reader.close()
            self._reader = None
        self._make_room()

    def data_received(self, data: bytes) -> None:
        if self._is_at_rest:
            server = self._server
            request = server.known.get(data)
            if request is None and server.plain:
                request = server.plain.find(data)
                if request is not None and len(data) <= MAX_KNOWN_BYTES:
                    server.known.offer(data, request)
            if request is not None:
                self._answer(request)
                return
            # The request's time begins.
            self._was_active = True
        if not self._reader:
            self._reader = RequestReader(self._server.known)
        self._reader.feed(data, is_alone=self._is_at_rest)
        self._advance()

    def eof_received(self) -> bool:
        """A client that has only stopped sending still gets its answers."""
        self._has_ended = True
        self._advance()
        return True

    def pause_writing(self) -> None:
        self._is_blocked, self._is_at_rest = True, False

    def resume_writing(self) -> None:
        self._is_blocked = False
        self._make_room()
        # Not from inside the transport's own write.
        self._server.loop.call_soon(self._advance)

    def _advance(self) -> None:
        """Answers the requests that have arrived, until one of them has to wait."""
        reader, transport = self._reader, self._transport
        self._is_at_rest = False
        while not transport.is_closing():
            if self.task or self._is_blocked:
                if reader and reader.has_backlog:
                    transport.pause_reading()
                return
            try:
                request = reader.take() if reader else None
            except Refusal as refusal:
                transport.write(refusal.response.head(b"close"))
                transport.close()
                return
            if request is not None:
                self._answer(request)
            elif self._has_ended:
                transport.close()
            else:
                self._is_at_rest = not (reader and reader.is_mid_request)
                transport.resume_reading()
                return

    def _answer(self, request: HttpRequest) -> None:
        try:
            outcome = self._server.handler(request)
        except Exception as error:  # noqa: BLE001
            outcome = self._response_to(error)
        if isinstance(outcome, HttpResponse) and isinstance(outcome.body, bytes):
            self._respond(request, outcome, outcome.body)
        else:
            self._is_at_rest = False
            self.task = self._server.loop.create_task(self._answer_later(request, outcome))

    async def _answer_later(self, request: HttpRequest, outcome: Outcome) -> None:
        try:
            response = outcome if isinstance(outcome, HttpResponse) else await outcome
        except Exception as error:  # noqa: BLE001
            response = self._response_to(error)
        if isinstance(response.body, Stream):
            await self._stream(request, response, response.body)
        elif not self._transport.is_closing():
            self._respond(request, response, response.body)
        self.task = None
        if self._is_lost:
            self.drop()
        else:
            self._advance()

    async def _stream(self, request: HttpRequest, response: HttpResponse, body: Stream) -> None:
        """A body that breaks off ends the connection, which is how the client can tell."""
        transport, left = self._transport, len(body)
        try:
            if not transport.is_closing():
                self._set_dscp(response.dscp)
                transport.write(response.head(request.connection))
            while left and request.method != b"HEAD" and not transport.is_closing():
                blocks, size = [], 0
                while size < min(left, BLOCK_BYTES):
                    blocks.append(await body.__anext__())
                    size += len(blocks[-1])
                left -= size
                await self._write(b"".join(blocks))
            if request.connection == b"close":
                transport.close()
        except Exception as error:  # noqa: BLE001
            if not isinstance(error, BrokenStream):
                self._response_to(error)
            transport.abort()
        finally:
            body.close()

    async def _write(self, block: bytes) -> None:
        if self._is_blocked and not self._transport.is_closing():
            self._room = self._server.loop.create_future()
            await self._room
        if not self._transport.is_closing():
            self._was_active = True
            self._transport.write(block)

    def _make_room(self) -> None:
        room, self._room = self._room, None
        if room:
            room.set_result(None)

    def _response_to(self, error: Exception) -> HttpResponse:
        if isinstance(error, Refusal):
            return error.response
        # The transport would take a handler's OSError for the client's, and hide it.
        self._server.loop.call_exception_handler(
            {"message": "a handler failed", "exception": error}
        )
        return HttpResponse(500)

    def _respond(self, request: HttpRequest, response: HttpResponse, body: bytes) -> None:
        self._was_active = True
        self._server.connections.move_to_end(self)
        if response.dscp != self._dscp:
            self._set_dscp(response.dscp)
        # One write, since the controller counts a response by its last packet.
        head = (not request.connection and response.known_head) or response.head(request.connection)
        self._transport.writelines((head, b"" if request.method == b"HEAD" else body))
        if request.connection == b"close":
            self._transport.close()

    def _set_dscp(self, dscp: int) -> None:
        self._dscp, sock = dscp, self._transport.get_extra_info("socket")
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
