"""What another daemon sees of this one: fetches of whole chunks, with a trail and fields."""

from __future__ import annotations

from collections.abc import Awaitable

import msgspec

from cachelab.topos.addresses import MAX_EMULATED_NODES

from ..http import headers
from ..http.bodies import Body
from ..http.messages import (
    HttpRequest,
    HttpResponse,
    Refusal,
    Selection,
    select,
    success,
)
from ..http.server import Outcome
from ..node import Node
from ..policies import Reply, Request
from ..trails import Trail
from .cache import Cache
from .upstream import Part

_FETCHES: dict[bytes | None, bool] = {headers.LOOKUP: False, headers.RELAY: True}


class _Fetch(msgspec.Struct, gc=False):
    """What a daemon's request means, but for its fields, which a policy may change."""

    selection: Selection
    chunks: range
    client: int
    hops: int
    purpose: bytes | None
    via: Trail


class Fetches:
    def __init__(self, node: Node, cache: Cache, nodes: int) -> None:
        self._catalog = node.catalog
        self._cache = cache
        self._clients = range(nodes)

    def handle(self, http: HttpRequest, obj: int) -> Outcome:
        try:
            if http.meaning is None:
                http.meaning = self._understand(http, obj)
            fields = headers.parse_fields(http.headers)
            time = headers.parse_time(http.headers.get(headers.TIME, b"0"))
        except ValueError:
            raise Refusal(400) from None
        fetch: _Fetch = http.meaning
        request = Request(fetch.selection.object, fetch.chunks, fetch.client, fetch.hops, fields)
        request.time = time
        if fetch.purpose == headers.COPY:
            return self._take_copy(request, http.headers.get(headers.SENDER, b""))
        request.via, request.fetches = fetch.via, _FETCHES.get(fetch.purpose)
        part = self._cache.serve_daemon(request, fetch.purpose == headers.PLACEMENT)
        if isinstance(part, tuple):
            return _response(fetch.selection, *part)
        return _response_later(fetch.selection, part)

    async def _take_copy(self, request: Request, sender: bytes) -> HttpResponse:
        if not (request.chunks and sender[:9].isdigit() and int(sender[:9]) <= len(self._clients)):
            raise Refusal(400)
        await self._cache.take_copy(request, int(sender[:9]))
        return HttpResponse(200)

    def _understand(self, http: HttpRequest, obj: int) -> _Fetch:
        client, hops, purpose = headers.parse_fetch(http.headers[headers.FETCH])
        catalog = self._catalog
        selection = select(http, obj, catalog.sizes[obj])
        chunks = catalog.covering(selection.bytes)
        if (
            selection.is_partial != bool(chunks)
            or catalog.byte_range(obj, chunks) != selection.bytes
            or client not in self._clients
            or hops < 0
        ):
            raise Refusal(400)
        if hops > MAX_EMULATED_NODES:
            raise Refusal(508)
        via = headers.parse_trail(http.headers[headers.VIA]) if headers.VIA in http.headers else ()
        return _Fetch(selection, chunks, client, hops, purpose, via)


def _response(selection: Selection, reply: Reply, body: Body) -> HttpResponse:
    carried = {headers.TRAIL: headers.format_trail(reply.marked or reply.trail)}
    if reply.fields:
        carried.update(headers.format_fields(reply.fields))
    return success(selection, body, carried)


async def _response_later(selection: Selection, part: Awaitable[Part]) -> HttpResponse:
    return _response(selection, *await part)
