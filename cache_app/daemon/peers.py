"""Carries a policy's rounds of messages between neighbouring daemons, over TCP."""

from __future__ import annotations

import asyncio
import logging
import socket
from collections.abc import Mapping
from typing import NamedTuple, cast

import msgspec

from .. import codec
from ..framing import Unframer, frame

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 64 << 20
SILENCE_SECONDS = 20.0


class _Envelope(NamedTuple):
    sender: int
    round: int
    # A round without a message is sent too, so that nobody waits for it.
    message: bytes | None


class Peers:
    def __init__(
        self,
        node: int,
        neighbours: Mapping[int, tuple[str, int]],
        patience: float = SILENCE_SECONDS,
    ) -> None:
        self._node = node
        self._addresses = neighbours
        self._patience = patience
        self._outgoing: dict[int, asyncio.WriteTransport] = {}
        self._round = 0
        self._inbox: dict[int, dict[int, bytes | None]] = {}
        self._arrival = asyncio.Event()
        # A neighbour that timed out is not waited for again until it is heard from.
        self._silent: set[int] = set()

    async def listen(self, listener: socket.socket) -> asyncio.AbstractServer:
        return await asyncio.get_running_loop().create_server(lambda: _Reader(self), sock=listener)

    async def exchange(self, round: int, messages: Mapping[int, bytes]) -> dict[int, bytes]:
        """Sends this round's messages, and returns those that the neighbours sent in time."""
        self._round = round
        inbox = self._inbox.setdefault(round, {})
        for neighbour in self._addresses:
            await self._send(neighbour, frame((self._node, round, messages.get(neighbour))))
        loop = asyncio.get_running_loop()
        deadline = loop.time() + self._patience
        timer = loop.call_later(self._patience, self._arrival.set)
        while missing := self._addresses.keys() - inbox.keys() - self._silent:
            # A timer may fire a little early.
            if loop.time() >= deadline - 0.01:
                log.warning("round %d: nothing from node(s) %s", round, sorted(missing))
                self._silent |= missing
                break
            self._arrival.clear()
            await self._arrival.wait()
        timer.cancel()
        del self._inbox[round]
        self._round = round + 1
        return {sender: message for sender, message in inbox.items() if message is not None}

    def deliver(self, sender: int, round: int, message: bytes | None) -> None:
        if sender not in self._addresses:
            raise ValueError(f"node {sender} is not a neighbour")
        # A neighbour that waits for this node is never more than one round ahead.
        if self._round <= round <= self._round + 1:
            self._silent.discard(sender)
            self._inbox.setdefault(round, {})[sender] = message
            self._arrival.set()

    async def _send(self, neighbour: int, data: bytes) -> None:
        transport = self._outgoing.get(neighbour)
        if transport is None or transport.is_closing():
            loop = asyncio.get_running_loop()
            connecting = loop.create_connection(asyncio.Protocol, *self._addresses[neighbour])
            try:
                transport, _ = await asyncio.wait_for(connecting, self._patience)
            except (OSError, asyncio.TimeoutError):
                self._silent.add(neighbour)
                return
            self._outgoing[neighbour] = transport
        if transport.get_write_buffer_size() < MAX_MESSAGE_BYTES:
            transport.write(data)


class _Reader(asyncio.Protocol):
    def __init__(self, peers: Peers) -> None:
        self._peers = peers
        self._unframer = Unframer(MAX_MESSAGE_BYTES)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        try:
            for body in self._unframer.feed(data):
                self._peers.deliver(*codec.decode_as(body, _Envelope))
        except (ValueError, msgspec.DecodeError) as error:
            log.warning("dropped a peer's connection: %s", error)
            self._transport.abort()
