"""A node's cache: it serves users and other daemons, from the store or from upstream."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable

import msgspec

from cachelab.topos.addresses import MAX_EMULATED_NODES, MAX_OBJECT_BYTES

from ..chunks import mask_of
from ..http import headers
from ..http.headers import Trail
from ..http.messages import (
    HttpRequest,
    HttpResponse,
    Refusal,
    Selection,
    object_number,
    select,
    success,
)
from ..node import NO_CHUNKS, Node
from ..policies import Reply, Request
from .upstream import MISDIRECTED, Upstream

log = logging.getLogger(__name__)

_PARALLEL_PLACEMENT_FETCHES = 4


class Cache:
    """`announce` tells the controller what the store has gained and lost.

    It returns None if there is nothing to wait for.
    """

    def __init__(
        self, node: Node, upstream: Upstream, announce: Callable[[], Awaitable[None] | None]
    ) -> None:
        self._node = node
        self._upstream = upstream
        self._announce = announce
        self._relays = node.policy.routing in ("on-path", "hash")
        # For each object, the fetches under way and the signal of each one's end.
        self._fetching: dict[int, dict[asyncio.Event, range]] = {}

    def learn_size(self, obj: int, size: int) -> None:
        """An object of the user's server counts as the largest possible until its size is known."""
        if self._node.catalog.sizes[obj] == MAX_OBJECT_BYTES and obj not in self._node.store.held:
            self._node.catalog.sizes[obj] = size

    async def fill(self, wanted: list[tuple[int, range]]) -> None:
        """Fetches and stores a placement's chunks."""
        pending = iter(wanted)

        async def work() -> None:
            for obj, chunks in pending:
                while chunks:
                    request = Request(obj, chunks, self._node.id)
                    try:
                        reply, data = await self._relay_placement(request)
                    except UpstreamError as error:
                        log.warning("could not place object %d: %s", obj, error)
                        return
                    self._node.place(obj, reply.chunks, data)
                    chunks = chunks[len(reply.chunks) :]

        await self._announced()
        await asyncio.gather(*(work() for _ in range(_PARALLEL_PLACEMENT_FETCHES)))
        await self._announced()

    async def deliver(self, selection: Selection) -> tuple[bytes, dict[Trail, int]]:
        """What a user asked for, and the bytes that came by each trail."""
        node, obj = self._node, selection.object
        node.count_user_request(obj)
        chunks = node.catalog.covering(selection.bytes)
        needed = mask_of(chunks)
        parts: dict[int, bytes] = {}
        served: dict[Trail, int] = {}
        while needed:
            reply, data = await self._obtain(node.next_request(obj, needed))
            needed ^= mask_of(reply.chunks)
            parts[reply.chunks.start] = data
            served[reply.trail] = served.get(reply.trail, 0) + len(data)
        await self._announced()
        whole = b"".join([parts[first] for first in sorted(parts)])
        skip = selection.bytes.start - chunks.start * node.catalog.chunk_size
        return whole[skip : skip + len(selection.bytes)], served

    async def serve_daemon(self, http: HttpRequest) -> HttpResponse:
        obj, catalog = object_number(http.target), self._node.catalog
        if obj is None or obj >= len(catalog):
            raise Refusal(404)
        size = http.headers.get(headers.SIZE, b"")[:12]
        if size.isdigit() and 0 < int(size) <= MAX_OBJECT_BYTES:
            self.learn_size(obj, int(size))
        selection = select(http, obj, catalog.sizes[obj])
        request, for_placement = self._parse_fetch(http, selection)
        if not self._relays and self._node.held_run(request) is None:
            # Once the switches know of the loss, the requester's next try finds another holder.
            await self._announced()
            raise Refusal(MISDIRECTED)
        if for_placement:
            reply, data = await self._relay_placement(request)
        else:
            reply, data = await self._obtain(request)
        trail = {headers.TRAIL: headers.format_trail(reply.trail)}
        return success(selection, data, trail | headers.format_fields(reply.fields))

    async def _announced(self) -> None:
        if (pending := self._announce()) is not None:
            await pending

    def _parse_fetch(self, http: HttpRequest, selection: Selection) -> tuple[Request, bool]:
        try:
            client, hops, for_placement = headers.parse_fetch(http.headers[headers.FETCH])
            fields = headers.parse_fields(http.headers)
        except (ValueError, TypeError, msgspec.DecodeError):
            raise Refusal(400) from None
        catalog = self._node.catalog
        chunks = catalog.covering(selection.bytes)
        is_aligned = catalog.byte_range(selection.object, chunks) == selection.bytes
        if (
            selection.is_partial != bool(chunks)
            or not is_aligned
            or client not in range(MAX_EMULATED_NODES)
        ):
            raise Refusal(400)
        if hops > MAX_EMULATED_NODES:
            raise Refusal(508)
        return Request(selection.object, chunks, client, hops, fields), for_placement

    async def _obtain(self, request: Request) -> tuple[Reply, bytes]:
        node, obj = self._node, request.object
        # Joins a fetch of the same chunk. If the policy then declines to keep it, this request
        # goes on alone: a cache that does not hold a chunk must not appear to serve it.
        if (
            node.may_admit
            and request.chunks
            and obj in self._fetching
            and node.held_run(request) is None
        ):
            for ended, chunks in self._fetching[obj].items():
                if request.chunks.start in chunks:
                    await ended.wait()
                    break
        if hit := node.look_up(request):
            data = node.store.read(obj, hit.chunks)
            if request.probe:
                answer, _ = await self._fetch(node.pass_on(request, NO_CHUNKS), for_placement=False)
                node.end_probe(request, hit, answer)
            return hit, data

        onward = node.pass_on(request, self._to_fetch(request))
        ended = asyncio.Event()
        fetches = self._fetching.setdefault(obj, {})
        fetches[ended] = onward.chunks
        try:
            reply, data = await self._fetch(onward, for_placement=False)
            node.pass_back(request, reply, data)
            return reply, data
        finally:
            del fetches[ended]
            if not fetches:
                del self._fetching[obj]
            ended.set()

    async def _relay_placement(self, request: Request) -> tuple[Reply, bytes]:
        """Like `_obtain`, but no policy sees it, and it counts as no hit."""
        if chunks := self._node.held_run(request):
            return Reply(chunks, (self._node.id,)), self._node.store.read(request.object, chunks)
        onward = Request(request.object, self._to_fetch(request), request.client, request.hops + 1)
        return await self._fetch(onward, for_placement=True)

    def _to_fetch(self, request: Request) -> range:
        chunks = self._node.missing_run(request)
        if not self._node.is_isolated:
            chunks = self._upstream.up_to_cut(request.object, chunks)
        # Stops short of chunks that another fetch is already bringing.
        if self._node.may_admit:
            for other in self._fetching.get(request.object, {}).values():
                if other.start > chunks.start:
                    chunks = chunks[: other.start - chunks.start]
        return chunks

    async def _fetch(self, request: Request, for_placement: bool) -> tuple[Reply, bytes]:
        try:
            return await self._upstream.fetch(request, for_placement, self._node.is_isolated)
        except OSError as error:
            raise UpstreamError(str(error)) from error


class UpstreamError(Exception):
    """Apart from OSError, so that one raised by a policy is not taken for a network fault."""
