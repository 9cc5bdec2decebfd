"""What an ordinary HTTP client sees of a daemon: paths, proxy requests, conditions and ages."""

from __future__ import annotations

import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping

import msgspec

from ..http import caching, conditions
from ..http.bodies import LONGEST_WHOLE_BYTES, Body, BrokenStream, Stream, discard
from ..http.messages import (
    VISITOR_HEAD_BYTES,
    HttpRequest,
    HttpResponse,
    Refusal,
    Selection,
    select,
    success,
)
from ..http.server import Outcome
from ..node import Node
from ..site import Site
from ..visits import Visit, Visits
from .cache import Cache, UpstreamError
from .cache_status import CacheStatus
from .delivery import Delivery, UserRequest
from .names import Answer, Question
from .site_names import SiteNames
from .upstream import NOT_STORED

# With any of these, a request's meaning changes with time.
CHANGING = (b"cache-control", b"pragma", b"if-")

_ABSOLUTE = re.compile(rb"(https?)://([^/?]*)(.*)", re.IGNORECASE)
_OWN_HOST = re.compile(rb"(origin|localhost)(:80)?", re.IGNORECASE)
_NOT_A_PROXY = b"This cache serves http://origin/ and nothing else.\n"


class VisitorRequest(msgspec.Struct, gc=False):
    """What a request for an object means."""

    selection: Selection
    wanted: UserRequest
    answer: Answer
    is_head: bool
    # When this node holds it all: the pattern of the response, until its Age changes; its record.
    hit: HttpResponse = msgspec.field(default_factory=lambda: HttpResponse(500))
    hit_until: float = float("-inf")
    visit: Visit = msgspec.field(default_factory=lambda: Visit(None, 0))


class Visitors:
    def __init__(
        self, node: Node, cache: Cache, site: Site, names: SiteNames, status: CacheStatus
    ) -> None:
        self.visits = Visits()
        self._node = node
        self._cache = cache
        self._site = site
        self._names = names
        self._status = status

    def handle(self, request: HttpRequest) -> Outcome:
        try:
            target = path_in(request.target)
            if self._site.server_port:
                return self._ask(request, Question(target, request.headers))
            obj = self._site.object_at(target)
            if obj is None or obj >= len(self._node.catalog):
                return self._without_object(target)
            description = self._names.of_file(obj)
            if any(name.startswith(CHANGING) for name in request.headers):
                # A file is the same for everybody, whatever cookies come with the request.
                wishes = {n: request.headers[n] for n in CHANGING if n in request.headers}
                if not description.serves(wishes):
                    return self._ask(request, Question(self._site.target(obj), _shared(wishes)))
                return self._answer(request, Answer(description, self._node.id))
            request.meaning = meaning = self._parse(request, Answer(description, self._node.id))
            return self.serve(meaning)
        except Refusal as refusal:
            return _for_visitor(refusal.response)

    def serve(self, meaning: VisitorRequest) -> Outcome:
        visits = self.visits
        now = time.monotonic() - visits.zero
        body = self._cache.deliver(meaning.wanted, now)
        if not isinstance(body, bytes):
            return self._serve_later(meaning, now, body)
        if now >= meaning.hit_until:
            self._prepare_hit(meaning, now, body)
        visits.times.append(now)
        visits.visits.append(meaning.visit)
        return meaning.hit.with_body(body)

    async def _ask(self, request: HttpRequest, question: Question) -> HttpResponse:
        now = time.monotonic() - self.visits.zero
        try:
            answer = self._names.stored_answer(question)
            if answer is None and _only_if_cached(request):
                raise Refusal(NOT_STORED)
            answer = answer or await self._names.answer(question)
            if answer.description.object is None:
                return await self._pass_on(request, answer, now)
            outcome = self._answer(request, answer)
        except Refusal as refusal:
            if isinstance(refusal, UpstreamError):
                self.visits.add(now, Visit(None, 0))
            return _for_visitor(refusal.response)
        return outcome if isinstance(outcome, HttpResponse) else await outcome

    def _answer(self, request: HttpRequest, answer: Answer) -> Outcome:
        status = conditions.unmet(request.headers, answer.description.headers)
        if status == conditions.NOT_MODIFIED:
            described = self._described(answer, self._status.of(answer, []))
            kept = {name: described[name] for name in conditions.KEPT_IN_304 if name in described}
            return _for_visitor(HttpResponse(status, kept))
        if status:
            raise Refusal(status)
        meaning = self._parse(request, answer)
        if _only_if_cached(request) and not self._cache.holds(meaning.wanted):
            raise Refusal(NOT_STORED)
        return self.serve(meaning)

    def _parse(self, request: HttpRequest, answer: Answer) -> VisitorRequest:
        description = answer.description
        assert description.object is not None
        honours_range = conditions.honours_range(request.headers, description.headers)
        selection = select(request, description.object, description.size, honours_range)
        wanted = UserRequest.of(selection, self._node.catalog, self._node.id, is_accounted=False)
        return VisitorRequest(selection, wanted, answer, request.method == b"HEAD")

    def _without_object(self, target: bytes) -> HttpResponse:
        site, response = self._site, HttpResponse(404)
        if site.file_at(target) in site.empty_files:
            response = HttpResponse(200, {b"content-type": site.content_type(target)})
        elif site.is_folder(target):
            path, mark, query = target.partition(b"?")
            response = HttpResponse(
                301, {b"location": b"/%b/%b" % (path.strip(b"/"), mark + query)}
            )
        response.headers[b"cache-status"] = self._status.of_bypass(response.status)
        return _for_visitor(response)

    def _prepare_hit(self, meaning: VisitorRequest, now: float, body: bytes) -> None:
        delivery = Delivery(body, [(meaning.wanted.span, (self._node.id,))])
        meaning.hit = self._response(meaning, delivery).as_pattern()
        meaning.hit_until = now + 1 - (time.time() - meaning.answer.description.born) % 1
        meaning.visit = _visit(meaning, delivery, 0 if meaning.is_head else len(body))

    async def _serve_later(
        self, meaning: VisitorRequest, now: float, coming: Awaitable[Delivery]
    ) -> HttpResponse:
        description = meaning.answer.description

        def record(sent: int | None) -> None:
            if sent is None and description.size > LONGEST_WHOLE_BYTES and self._site.server_port:
                # The origin describes a long response before it has all of it.
                self._names.doubt(description)
            failure = Visit(description.object, description.size)
            self.visits.add(now, failure if sent is None else _visit(meaning, delivery, sent))

        try:
            delivery = await coming
        except Refusal as refusal:
            record(None)
            return _for_visitor(refusal.response)
        body = await self._counted(delivery.body, meaning.is_head, record)
        response = self._response(meaning, delivery)
        response.body = body
        return response

    async def _pass_on(self, request: HttpRequest, answer: Answer, now: float) -> HttpResponse:
        description, trail = answer.description, (self._node.id, self._cache.origin_id)
        is_head = request.method == b"HEAD"

        def record(sent: int | None) -> None:
            # Without a status from the server, the response is the origin's own complaint.
            if sent is None or answer.server_status is None:
                self.visits.add(now, Visit(None, 0))
                return
            visit = Visit(None, description.size, {trail: sent})
            visit.surplus = {trail: description.size} if is_head else {}
            visit.is_abandoned = not is_head and sent < description.size
            self.visits.add(now, visit)

        body: Body = b""
        if description.size:
            body = await self._cache.pass_through(description.ticket, description.size)
        described = _adding(description.headers, self._status.of_bypass(description.status))
        body = await self._counted(body, is_head, record)
        return _for_visitor(HttpResponse(description.status, described, body))

    async def _counted(
        self, body: Body, is_head: bool, record: Callable[[int | None], None]
    ) -> Body:
        """Calls `record` with the bytes that the visitor has taken, or None if they broke off."""
        if is_head:
            await discard(body)
        if is_head or isinstance(body, bytes):
            record(0 if is_head else len(body))
            return body
        sent: int | None = 0

        async def blocks() -> AsyncIterator[bytes]:
            nonlocal sent
            try:
                async for block in body:
                    sent = (sent or 0) + len(block)
                    yield block
            except BrokenStream:
                sent = None
                raise

        def end() -> None:
            record(sent)
            self.visits.under_way -= 1

        self.visits.under_way += 1
        return Stream(len(body), blocks(), end)

    def _response(self, meaning: VisitorRequest, delivery: Delivery) -> HttpResponse:
        answer = meaning.answer
        if not self._site.server_port:
            # The origin may have confirmed it since.
            answer.description = self._names.of_file(meaning.wanted.object)
        described = self._described(answer, self._status.of(answer, delivery.served()))
        return _for_visitor(success(meaning.selection, delivery.body, described))

    def _described(self, answer: Answer, cache_status: bytes) -> dict[bytes, bytes]:
        description = answer.description
        age = b"%d" % max(0, time.time() - description.born)
        return _adding(description.headers, cache_status) | {b"age": age}


def path_in(target: bytes) -> bytes:
    """A client of a proxy sends a whole URL."""
    if target.startswith(b"/"):
        return target
    url = _ABSOLUTE.fullmatch(target)
    if not url or url[1].lower() != b"http" or not _OWN_HOST.fullmatch(url[2]):
        refusal = Refusal(403, {b"content-type": b"text/plain"})
        refusal.response.body = _NOT_A_PROXY
        raise refusal
    return b"/" + url[3].removeprefix(b"/")


def _visit(meaning: VisitorRequest, delivery: Delivery, sent: int) -> Visit:
    selection, fetched = meaning.selection, delivery.served()
    served = delivery.served(selection.bytes[:sent])
    visit = Visit(selection.object, selection.size, served)
    visit.is_partial = meaning.is_head or len(selection.bytes) < selection.size
    visit.is_abandoned = not meaning.is_head and sent < len(selection.bytes)
    # After a visitor has left, the caches on the way fetch only what they keep.
    if not visit.is_abandoned:
        unsent = {trail: size - served.get(trail, 0) for trail, size in fetched.items()}
        visit.surplus = {trail: size for trail, size in unsent.items() if size and len(trail) > 1}
    # The origin has the highest number, so a request that needed it is no hit.
    visit.served = served or {max(fetched, key=lambda trail: trail[-1]): 0}
    return visit


def _only_if_cached(request: HttpRequest) -> bool:
    return b"only-if-cached" in caching.directives(request.headers)


def _shared(wishes: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
    return {name: value.lower().replace(b"no-store", b"") for name, value in wishes.items()}


def _for_visitor(response: HttpResponse) -> HttpResponse:
    response.head_bytes = VISITOR_HEAD_BYTES
    if b"date" not in response.headers:
        response.headers[b"date"] = caching.format_date(time.time())
    return response


def _adding(known: Mapping[bytes, bytes], cache_status: bytes) -> dict[bytes, bytes]:
    earlier = [known[b"cache-status"]] if b"cache-status" in known else []
    entries = b", ".join(filter(None, [*earlier, cache_status]))
    return {**known, b"cache-status": entries} if entries else dict(known)
