"""A daemon's door. It tells apart other daemons, the run's own users, and visitors."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from time import monotonic

import msgspec

from ..http import headers
from ..http.memo import Memo
from ..http.messages import (
    HttpRequest,
    HttpResponse,
    Refusal,
    Selection,
    object_number,
    select,
    success,
)
from ..http.server import Outcome
from ..node import Node
from ..site import Site
from .cache import Cache
from .cache_status import CacheStatus
from .delivery import Delivery, UserRequest
from .fetches import Fetches
from .names import Inquirer, as_response, question_in
from .site_names import SiteNames
from .visitors import CHANGING, VisitorRequest, Visitors, path_in

_MAX_KNOWN_TARGET_BYTES = 256


class _OwnRequest(msgspec.Struct, gc=False):
    """What a request of the run's own users means."""

    selection: Selection
    wanted: UserRequest
    # The pattern of the response when this node holds it all.
    hit: HttpResponse | None = None


class Front:
    def __init__(
        self, node: Node, cache: Cache, site: Site, names: Sequence[str], inquirer: Inquirer
    ) -> None:
        # For `serve`. The user's server gets every header.
        self.heeded = None if site.server_port else (b"cachelab-", b"range", *CHANGING)
        self._node = node
        self._cache = cache
        self._site = site
        self._names = SiteNames(node.id, len(names), node.catalog, site, inquirer)
        self._visitors = Visitors(node, cache, site, self._names, CacheStatus(node, names))
        self.visits = self._visitors.visits
        self._fetches = Fetches(node, cache, len(names))
        self._own_requests: Memo[bytes, _OwnRequest] = Memo()
        cache.origin_id = len(names)

    def handle(self, request: HttpRequest) -> Outcome:
        meaning = request.meaning
        if isinstance(meaning, VisitorRequest):
            return self._visitors.serve(meaning)
        if isinstance(meaning, _OwnRequest):
            return self._serve_own(request, meaning)
        if request.method not in (b"GET", b"HEAD"):
            raise Refusal(405, {b"allow": b"GET, HEAD"})
        if headers.FETCH in request.headers:
            return self._by_number(request, self._fetches.handle)
        if headers.CLIENT in request.headers:
            return self._by_number(request, self._serve_routed)
        if headers.QUESTION in request.headers:
            question = question_in(request)
            if question.object is not None:
                raise Refusal(400)
            return as_response(self._names.answer(question))
        if headers.ACCOUNT in request.headers and not self._site.server_port:
            request.meaning = meaning = self._parse_own(request)
            return self._serve_own(request, meaning)
        return self._visitors.handle(request)

    def _by_number(
        self, request: HttpRequest, serve: Callable[[HttpRequest, int], Outcome]
    ) -> Outcome:
        """Daemons and routers' users name an object by its number, since the origin may answer."""
        obj = object_number(request.target)
        if obj is None or obj >= len(self._node.catalog):
            raise Refusal(404)
        if not self._names.lacks(obj):
            return serve(request, obj)

        async def once_described() -> HttpResponse:
            await self._names.describe(obj)
            outcome = serve(request, obj)
            return outcome if isinstance(outcome, HttpResponse) else await outcome

        return once_described()

    def _serve_routed(self, request: HttpRequest, obj: int) -> Outcome:
        client = request.headers[headers.CLIENT][:9]
        if not client.isdigit() or int(client) not in self._node.routers:
            raise Refusal(400)
        return self._serve_own(request, self._own_request(request, obj, int(client)))

    def _parse_own(self, request: HttpRequest) -> _OwnRequest:
        # These mean the same, whatever their time.
        is_plain = (
            b"range" not in request.headers and len(request.target) <= _MAX_KNOWN_TARGET_BYTES
        )
        if is_plain and (known := self._own_requests.get(request.target)):
            return known
        obj = self._site.object_at(path_in(request.target))
        if obj is None or obj >= len(self._node.catalog):
            raise Refusal(404)
        meaning = self._own_request(request, obj, self._node.id)
        if is_plain:
            self._own_requests.offer(request.target, meaning)
        return meaning

    def _own_request(self, request: HttpRequest, obj: int, client: int) -> _OwnRequest:
        catalog = self._node.catalog
        selection = select(request, obj, catalog.sizes[obj])
        return _OwnRequest(selection, UserRequest.of(selection, catalog, client, is_accounted=True))

    def _serve_own(self, request: HttpRequest, meaning: _OwnRequest) -> Outcome:
        time = monotonic() - self.visits.zero
        if headers.TIME in request.headers:
            try:
                time = headers.parse_time(request.headers[headers.TIME])
            except ValueError:
                raise Refusal(400) from None
        body = self._cache.deliver(meaning.wanted, time)
        if not isinstance(body, bytes):
            return _response_later(meaning.selection, body)
        if meaning.hit is None:
            delivery = Delivery(body, [(meaning.wanted.span, (self._node.id,))])
            meaning.hit = _response(meaning.selection, delivery).as_pattern()
        return meaning.hit.with_body(body)


def _response(selection: Selection, delivery: Delivery) -> HttpResponse:
    served = headers.format_served(delivery.served())
    return success(selection, delivery.body, {headers.SERVED: served})


async def _response_later(selection: Selection, delivery: Awaitable[Delivery]) -> HttpResponse:
    return _response(selection, await delivery)
