"""Fetches chunks by their content address, so that the switch picks who answers. Only a policy
that names a cache has the daemon call that host.

A connection stays with the server that its first packet was steered to. Where that changes from
chunk to chunk, the controller says who it would be, and an open connection to that one is reused.
"""

from __future__ import annotations

import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from typing import Optional, Protocol

import msgspec

from cachelab.topos import addresses
from cachelab.topos.addresses import Role

from ..catalog import Catalog, ContentAddresses
from ..http import headers
from ..http.bodies import Body, BrokenStream, Stream, blocks_of
from ..http.client import Endpoint, HttpClient, Way
from ..http.messages import HttpResponse, object_path, range_header
from ..policies import Reply, Request
from ..trails import carriers

log = logging.getLogger(__name__)

# The last argument is the cache to ask, if the request is not left to the switch.
Locate = Callable[[Request, Role, Optional[int]], Endpoint]
Part = tuple[Reply, Body]

MISDIRECTED = 421
# What RFC 9111 has a cache answer if it may only use its store.
NOT_STORED = 504
_IDLE_CONNECTIONS = 128
_RESUMPTIONS = 3


class Steering(Protocol):
    """A controller that gives a switch its rules on demand."""

    origin: int

    def route(self, obj: int, chunks: range) -> Awaitable[tuple[int, int]]:
        """The server of the first chunk, and how many of the chunks to ask of it."""

    def steer(self, obj: int, chunk: int) -> Awaitable[object]:
        """Has the switch lead a new connection there."""


def by_content_address(host: int, catalog: Catalog) -> Locate:
    content = ContentAddresses(catalog)

    def locate(request: Request, role: Role, cache: int | None) -> Endpoint:
        address = content.ip(request.object, request.chunks.start)
        if cache is not None:
            address = addresses.ip(Role.HOST, cache)
        return Endpoint(addresses.ip(role, host, request.client), address, addresses.HTTP_PORT)

    return locate


class Upstream:
    def __init__(
        self,
        catalog: Catalog,
        locate: Locate,
        rules_change: bool,
        queueing_seconds: float = 0,
        has_one_server: bool = False,
        passes_time: bool = False,
        steering: Steering | None = None,
    ) -> None:
        """`has_one_server` says that the switch steers every content address the same way."""
        self._catalog = catalog
        self._locate = locate
        self.passes_time = passes_time
        self._steering = steering
        idle = 0 if rules_change and not steering else _IDLE_CONNECTIONS
        self._client = HttpClient(idle, queueing_seconds, has_one_server)
        # With producers, the address that a connection was opened to decides its replies' path.
        are_alike = has_one_server or bool(steering and not catalog.producers)
        self._to_origin = HttpClient(idle, queueing_seconds, are_alike)
        self._named = HttpClient(_IDLE_CONNECTIONS, queueing_seconds)
        # For each object, the chunks at which the switch's choice of holder changes.
        self._boundaries: dict[int, list[int]] = {}

    def set_boundaries(self, boundaries: dict[int, list[int]]) -> None:
        for obj, chunks in boundaries.items():
            if chunks:
                self._boundaries[obj] = chunks
            else:
                self._boundaries.pop(obj, None)

    def forget_boundaries(self) -> None:
        self._boundaries.clear()

    def up_to_boundary(self, obj: int, chunks: range) -> range:
        """The first of these chunks that share a holder, so that each comes from its nearest."""
        for boundary in self._boundaries.get(obj, ()):
            if boundary > chunks.start:
                return chunks[: boundary - chunks.start]
        return chunks

    async def fetch(self, request: Request, for_placement: bool, from_origin: bool) -> Part:
        """One or more of the first chunks asked for. Raises OSError if nobody delivers."""
        steered, bypassing = Role.FETCH, Role.FETCH_FROM_ORIGIN
        if for_placement:
            steered, bypassing = Role.PLACEMENT, Role.PLACEMENT_FROM_ORIGIN
        purpose = headers.PLACEMENT if for_placement else None
        # A holder that has just lost the chunk refuses; the origin never does.
        for _ in range(0 if from_origin else 2):
            asked, way = await self._route(request) if self._steering else (request, None)
            try:
                response = await self._get(self._client, asked, steered, None, purpose, way)
            except ConnectionError:
                # The holder's daemon is down, or no path leads there.
                continue
            if response.status != MISDIRECTED:
                return self._part(asked, response, bypassing)
        response = await self._get(self._to_origin, request, bypassing, None, purpose)
        return self._part(request, response, bypassing)

    async def pass_through(self, node: int, target: bytes, size: int) -> Body:
        """Fetches a body that is no object, by way of the first object's address."""
        endpoint = self._locate(Request(0, range(1), node), Role.FETCH_FROM_ORIGIN, None)
        response = await self._to_origin.get(endpoint, target, {}, size, streams=True)
        if response.status != 200 or size_of(response.body) != size:
            raise OSError(f"status {response.status} from the origin")
        return response.body

    async def ask(self, cache: int, request: Request, purpose: bytes) -> Part | None:
        """Asks that cache by name; None if it refuses. Raises ConnectionError if it is down."""
        is_for_user = purpose in (headers.LOOKUP, headers.RELAY)
        role = Role.FETCH if is_for_user else Role.PLACEMENT
        response = await self._get(self._named, request, role, cache, purpose)
        if response.status in (MISDIRECTED, NOT_STORED):
            return None
        bypassing = Role.FETCH_FROM_ORIGIN if is_for_user else Role.PLACEMENT_FROM_ORIGIN
        return self._part(request, response, bypassing)

    async def offer_copy(self, cache: int, request: Request, sender: int) -> None:
        """Has that cache fetch these chunks from the sender. Returns once it has stored them."""
        offer = self._headers(request, headers.COPY) | {headers.SENDER: b"%d" % sender}
        endpoint = self._locate(request, Role.PLACEMENT, cache)
        await self._named.get(endpoint, object_path(request.object), offer, 0)

    async def _route(self, request: Request) -> tuple[Request, Way]:
        assert self._steering
        obj, chunks = request.object, request.chunks
        server, count = await self._steering.route(obj, chunks)
        if count < len(chunks):
            request = msgspec.structs.replace(request, chunks=chunks[:count])
        origin, producer = self._steering.origin, self._catalog.producer(obj)

        def way_to(server: int | None) -> int | None:
            """The origin answers for each producer by another link."""
            return origin + (producer or 0) if server == origin else server

        prepare = partial(self._steering.steer, obj, chunks.start)
        return request, Way(way_to(server) or 0, prepare, lambda reply: way_to(_server_of(reply)))

    def _get(
        self,
        client: HttpClient,
        request: Request,
        role: Role,
        cache: int | None,
        purpose: bytes | None,
        way: Way | None = None,
    ) -> Awaitable[HttpResponse]:
        endpoint, target = self._locate(request, role, cache), object_path(request.object)
        most = len(self._catalog.byte_range(request.object, request.chunks))
        return client.get(endpoint, target, self._headers(request, purpose), most, True, way)

    def _headers(self, request: Request, purpose: bytes | None) -> dict[bytes, bytes]:
        wanted = self._catalog.byte_range(request.object, request.chunks)
        return {
            **({b"range": range_header(wanted)} if wanted else {}),
            headers.FETCH: headers.format_fetch(request.client, request.hops, purpose),
            **({headers.VIA: headers.format_trail(request.via)} if request.via else {}),
            **headers.format_fields(request.fields),
            **(headers.format_time(request.time) if self.passes_time else {}),
        }

    def _part(self, request: Request, response: HttpResponse, bypassing: Role) -> Part:
        wanted = self._catalog.byte_range(request.object, request.chunks)
        body, size = response.body, size_of(response.body)
        received = wanted[:size]
        chunks = self._catalog.covering(received)
        is_whole = size == self._catalog.bytes_in(request.object, chunks)
        if (
            response.status != (206 if received else 200)
            or (wanted and not received)
            or not is_whole
        ):
            raise OSError(f"status {response.status} and {size} bytes from upstream")
        marked = headers.parse_trail(response.headers[headers.TRAIL])
        trail, fields = carriers(marked), headers.parse_fields(response.headers)
        if isinstance(body, Stream):
            origin = self._locate(request, bypassing, None)
            body = Stream(size, self._resuming(body, request.object, received, origin), body.close)
        return Reply(chunks, trail, fields, () if trail is marked else marked), body

    async def _resuming(
        self, body: Body, obj: int, left: range, origin: Endpoint
    ) -> AsyncIterator[bytes]:
        """If a long reply breaks off, the origin sends the rest."""
        for attempt in range(_RESUMPTIONS + 1):
            try:
                if attempt:
                    body = await self._rest(obj, left, origin)
                async for block in blocks_of(body):
                    left = left[len(block) :]
                    yield block
                return
            except OSError as error:
                log.warning("object %d broke off before byte %d: %.300s", obj, left.start, error)
        raise BrokenStream(f"object {obj} broke off")

    async def _rest(self, obj: int, left: range, origin: Endpoint) -> Body:
        wanted = {b"range": range_header(left)}
        response = await self._to_origin.get(origin, object_path(obj), wanted, len(left), True)
        if response.status != 206 or size_of(response.body) != len(left):
            raise OSError(f"status {response.status} from the origin")
        return response.body


def size_of(body: Body) -> int:
    if isinstance(body, Stream) and body.size is None:
        raise OSError("a reply from upstream has no length")
    return len(body)


def _server_of(response: HttpResponse) -> int | None:
    first = response.headers.get(headers.TRAIL, b"").partition(b".")[0][:9]
    return int(first) if first.isdigit() else None
