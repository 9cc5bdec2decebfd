"""Carries a policy's rounds of messages between neighbouring daemons, over TCP."""

from __future__ import annotations

import asyncio
import logging
import socket
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple, cast

import msgspec

from ..rpc import codec
from ..rpc.channel import spawn
from ..rpc.framing import Unframer, frame

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 64 << 20
SILENCE_SECONDS = 20.0
_MAX_GREETING_BYTES = 64
# Connections that have not greeted yet, beyond one for each neighbour.
_MOST_STRANGERS = 64
_MOST_WARNINGS = 20


class _Greeting(NamedTuple):
    sender: int
    secret: bytes


class _Envelope(NamedTuple):
    round: int
    # A round without a message is sent too, so that nobody waits for it.
    message: bytes | None


class Peers:
    """Only the run's daemons know `secret`, so nobody else's bytes ever reach a policy."""

    def __init__(
        self,
        node: int,
        neighbours: Mapping[int, tuple[str, int]],
        secret: bytes,
        timeout: float = SILENCE_SECONDS,
    ) -> None:
        self._greeting = _Greeting(node, secret)
        self._addresses = neighbours
        self._timeout = timeout
        self._outgoing: dict[int, _Writer] = {}
        self._incoming: dict[int, _Reader] = {}
        self._strangers: dict[_Reader, None] = {}
        # A neighbour that waits for this node is never more than one round ahead.
        self._latest = {neighbour: deque[_Envelope](maxlen=2) for neighbour in neighbours}
        self._news = asyncio.Event()
        # A neighbour that timed out is not waited for again until it is heard from.
        self._silent: set[int] = set()
        self._warnings = 0

    async def listen(self, listener: socket.socket) -> asyncio.AbstractServer:
        return await asyncio.get_running_loop().create_server(lambda: _Reader(self), sock=listener)

    async def exchange(self, round: int, messages: Mapping[int, bytes]) -> dict[int, bytes]:
        """Sends this round's messages, and returns those that the neighbours sent in time."""
        for neighbour in self._addresses:
            self._writer(neighbour).write(frame(_Envelope(round, messages.get(neighbour))))
        loop = asyncio.get_running_loop()
        deadline = loop.time() + self._timeout
        timer = loop.call_later(self._timeout, self._news.set)
        while missing := [n for n in self._addresses if self._is_awaited(n, round)]:
            # A timer may fire a little early.
            if loop.time() >= deadline - 0.01:
                log.warning("round %d: nothing from node(s) %s", round, missing)
                self._silent.update(missing)
                break
            self._news.clear()
            await self._news.wait()
        timer.cancel()
        return {
            sender: envelope.message
            for sender, latest in self._latest.items()
            for envelope in latest
            if envelope.round == round and envelope.message is not None
        }

    def meet(self, reader: _Reader) -> None:
        self._strangers[reader] = None
        if len(self._strangers) > _MOST_STRANGERS + len(self._addresses):
            self.drop(next(iter(self._strangers)), "it never greeted")

    def greet(self, reader: _Reader, greeting: _Greeting) -> None:
        if greeting.sender not in self._addresses or greeting.secret != self._greeting.secret:
            raise ValueError("it is not from a neighbour")
        self.part_from(reader)
        if earlier := self._incoming.get(greeting.sender):
            earlier.abort()
        self._incoming[greeting.sender] = reader

    def deliver(self, sender: int, envelope: _Envelope) -> None:
        self._silent.discard(sender)
        self._latest[sender].append(envelope)
        self._news.set()

    def drop(self, reader: _Reader, reason: object) -> None:
        self.part_from(reader)
        reader.abort()
        self._warnings += 1
        if self._warnings <= _MOST_WARNINGS:
            log.warning("dropped a connection to the peers' port: %s", reason)

    def part_from(self, reader: _Reader) -> None:
        self._strangers.pop(reader, None)

    def _is_awaited(self, neighbour: int, round: int) -> bool:
        latest = self._latest[neighbour]
        has_answered = bool(latest) and latest[-1].round >= round
        return not (has_answered or neighbour in self._silent or self._outgoing[neighbour].is_lost)

    def _writer(self, neighbour: int) -> _Writer:
        """A neighbour that is down is called anew in each round."""
        if neighbour not in self._outgoing or self._outgoing[neighbour].is_lost:
            self._outgoing[neighbour] = writer = _Writer(frame(self._greeting), self._news.set)
            spawn(writer.connect(self._addresses[neighbour], self._timeout))
        return self._outgoing[neighbour]


class _Writer(asyncio.Protocol):
    def __init__(self, greeting: bytes, on_loss: Callable[[], None]) -> None:
        self.is_lost = False
        self._on_loss = on_loss
        self._unsent = bytearray(greeting)
        self._transport: asyncio.Transport | None = None

    async def connect(self, address: tuple[str, int], timeout: float) -> None:
        connecting = asyncio.get_running_loop().create_connection(lambda: self, *address)
        try:
            await asyncio.wait_for(connecting, timeout)
        except (OSError, asyncio.TimeoutError):
            self.connection_lost(None)

    def write(self, data: bytes) -> None:
        if self._transport is None:
            if len(self._unsent) < MAX_MESSAGE_BYTES:
                self._unsent += data
        elif (
            not self._transport.is_closing()
            and self._transport.get_write_buffer_size() < MAX_MESSAGE_BYTES
        ):
            self._transport.write(data)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.write(bytes(self._unsent))
        self._unsent.clear()

    def connection_lost(self, exc: Exception | None) -> None:
        self.is_lost = True
        self._on_loss()


class _Reader(asyncio.Protocol):
    def __init__(self, peers: Peers) -> None:
        self._peers = peers
        self._sender: int | None = None
        self._unframer = Unframer(_MAX_GREETING_BYTES)

    def abort(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._peers.meet(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._peers.part_from(self)

    def data_received(self, data: bytes) -> None:
        try:
            for body in self._unframer.feed(data):
                if self._sender is None:
                    greeting = codec.decode_as(body, _Greeting)
                    self._peers.greet(self, greeting)
                    self._sender, self._unframer.limit = greeting.sender, MAX_MESSAGE_BYTES
                else:
                    self._peers.deliver(self._sender, codec.decode_as(body, _Envelope))
        except (ValueError, msgspec.DecodeError) as error:
            self._peers.drop(self, error)
