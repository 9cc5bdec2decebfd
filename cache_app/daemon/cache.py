"""A node's HTTP side: it serves users and other daemons, from the store or from upstream."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable

import msgspec

from cachelab.topos.addresses import MAX_EMULATED_NODES

from ..chunks import mask_of
from ..http import headers
from ..http.headers import Trail
from ..http.messages import HttpRequest, HttpResponse, Refusal, Selection, select, success
from ..node import NO_CHUNKS, Node
from ..policies import Reply, Request
from .upstream import MISDIRECTED, Upstream

log = logging.getLogger(__name__)

_PARALLEL_PLACEMENT_FETCHES = 4


class Cache:
    """`announce` tells the controller what the store has gained and lost."""

    def __init__(self, node: Node, upstream: Upstream, announce: Callable[[], Awaitable[None]]):
        self._node = node
        self._upstream = upstream
        self._announce = announce
        self._relays = node.policy.routing == "on-path"
        # For each object, the fetches under way and the signal of each one's end.
        self._fetching: dict[int, dict[asyncio.Event, range]] = {}

    async def handle(self, request: HttpRequest) -> HttpResponse:
        selection = select(request, self._node.catalog)
        if request.method == b"HEAD":
            return success(selection, None, {})
        try:
            if headers.FETCH in request.headers:
                return await self._serve_daemon(request, selection)
            return await self._serve_user(selection)
        except _UpstreamError as error:
            log.warning("object %d: %s", selection.object, error)
            raise Refusal(502) from None

    async def fill(self, wanted: list[tuple[int, range]]) -> None:
        """Fetches and stores a placement's chunks."""
        pending = iter(wanted)

        async def work() -> None:
            for obj, chunks in pending:
                while chunks:
                    reply, data = await self._relay_placement(Request(obj, chunks, self._node.id))
                    self._node.place(obj, reply.chunks, data)
                    chunks = chunks[len(reply.chunks) :]

        await self._announce()
        await asyncio.gather(*(work() for _ in range(_PARALLEL_PLACEMENT_FETCHES)))
        await self._announce()

    async def _serve_user(self, selection: Selection) -> HttpResponse:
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
        await self._announce()
        whole = b"".join([parts[first] for first in sorted(parts)])
        skip = selection.bytes.start - chunks.start * node.catalog.chunk_size
        body = whole[skip : skip + len(selection.bytes)]
        return success(selection, body, {headers.SERVED: headers.format_served(served)})

    async def _serve_daemon(self, http: HttpRequest, selection: Selection) -> HttpResponse:
        request, for_placement = self._parse_fetch(http, selection)
        if not self._relays and self._node.held_run(request) is None:
            # Once the switches know of the loss, the requester's next try finds another holder.
            await self._announce()
            raise Refusal(MISDIRECTED)
        if for_placement:
            reply, data = await self._relay_placement(request)
        else:
            reply, data = await self._obtain(request)
        trail = {headers.TRAIL: headers.format_trail(reply.trail)}
        return success(selection, data, trail | headers.format_fields(reply.fields))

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
            raise _UpstreamError(str(error)) from error


class _UpstreamError(Exception):
    """Apart from OSError, so that one raised by a policy is not taken for a network fault."""
