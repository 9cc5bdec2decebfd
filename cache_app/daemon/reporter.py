"""A daemon's connection to the controller. The daemon keeps serving while that is down."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from ..node import Node
from ..rpc import codec
from ..rpc.channel import Channel


class Reporter:
    """With `waits_for_rules`, a reply waits until the switches know what its request changed.

    Where rules are made `on_demand`, it is enough that the announcement is on its way: the
    controller reads it before any later question.
    """

    def __init__(self, node: Node, origin: int, waits_for_rules: bool, on_demand: bool) -> None:
        self.origin = origin
        self._node = node
        self._on_demand = on_demand
        self._waits_for_rules = waits_for_rules
        # Set from when a controller has asked what the node holds.
        self._controller: Channel | None = None
        self._registered = asyncio.Event()
        self._announced: asyncio.Future[None] | None = None
        self._unanswered: set[asyncio.Future[None]] = set()

    async def keep_registered(
        self, path: str, handlers: Mapping[str, Callable[[Any], Any]], forget: Callable[[], None]
    ) -> None:
        """`forget` drops what an earlier controller said. The run keeps the socket listening,
        so a call made between two controllers waits there for the second."""

        def holdings(_: None) -> dict[int, bytes]:
            self._controller = channel
            self._registered.set()
            forget()
            if self._node.routing.uses_directory:
                self._node.store.track_changes()
            return codec.pack_masks(self._node.take_announcement())

        # The socket goes when the run ends.
        with contextlib.suppress(OSError):
            while True:
                channel = await Channel.to(path, {**handlers, "holdings": holdings})
                channel.call("register", self._node.id)
                await channel.closed.wait()
                self._controller = None
                self._registered.clear()
                for answer in list(self._unanswered):
                    if not answer.done():
                        answer.set_result(None)

    def announce(self) -> asyncio.Future[None] | None:
        """Reports what the store has gained and lost. Returns what to wait for, if anything."""
        changes = self._node.take_announcement()
        if changes and self._controller:
            argument = self._node.id, codec.pack_masks(changes)
            if not (self._on_demand and self._controller.tell("announce", argument)):
                self._announced = answer = self._controller.call("announce", argument)
                self._unanswered.add(answer)
                answer.add_done_callback(self._unanswered.discard)
        return self._announced if self._waits_for_rules and self._unanswered else None

    async def route(self, obj: int, chunks: range) -> tuple[int, int]:
        server, count = await self._ask("route", obj, chunks.start, chunks.stop)
        return server, count

    async def steer(self, obj: int, chunk: int) -> None:
        await self._ask("steer", obj, chunk)

    async def _ask(self, name: str, *arguments: int) -> Any:
        while not self._controller:
            await self._registered.wait()
        return await self._controller.call(name, (self._node.id, *arguments))
