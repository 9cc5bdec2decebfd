"""Sends copies of a reply to caches that are not on its way.

TCP cannot multicast, and the switches count content only in responses. So this node offers the
chunks to the cache, keeps them meanwhile, and the cache fetches them like a placement.
"""

from __future__ import annotations

import logging

from ..node import Node
from ..policies import Reply, Request
from ..policies.traffic import Copy
from ..rpc.channel import spawn
from .upstream import Part, Upstream

log = logging.getLogger(__name__)


class Copies:
    """With `waits`, a reply goes on only once its copies are stored, as in the simulator."""

    def __init__(self, node: Node, upstream: Upstream, waits: bool) -> None:
        self._node = node
        self._upstream = upstream
        self._waits = waits
        # By object and chunks: their bytes, once for each offer under way.
        self._offers: dict[tuple[int, range], list[bytes]] = {}

    async def send(
        self, obj: int, chunks: range, data: bytes, targets: list[Copy], origin: int
    ) -> None:
        for cache, from_origin in targets:
            offer = Request(obj, chunks, cache)
            work = self._offer(offer, data, origin if from_origin else self._node.id)
            if self._waits:
                await work
            else:
                spawn(work)

    def offered(self, request: Request) -> Part | None:
        offers = self._offers.get((request.object, request.chunks))
        return (Reply(request.chunks, (self._node.id,)), offers[0]) if offers else None

    async def _offer(self, offer: Request, data: bytes, sender: int) -> None:
        key = offer.object, offer.chunks
        offers = self._offers.setdefault(key, [])
        offers.append(data)
        try:
            await self._upstream.offer_copy(offer.client, offer, sender)
        except OSError as error:
            log.warning("could not send a copy of object %d: %s", offer.object, error)
        finally:
            offers.pop()
            if not offers:
                del self._offers[key]
