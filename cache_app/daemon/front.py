"""What a user's HTTP client sees of a daemon: paths, proxy requests and Cache-Status."""

from __future__ import annotations

import base64
import logging
import re
from collections.abc import Mapping, Sequence
from urllib.parse import quote

from .. import codec
from ..http import headers
from ..http.client import Endpoint, HttpClient
from ..http.headers import Trail
from ..http.messages import HttpRequest, HttpResponse, Refusal, select, success
from ..node import Node
from ..site import Site
from .cache import Cache, UpstreamError
from .gateway import Answer, FreshAnswers, Question

log = logging.getLogger(__name__)

_ABSOLUTE = re.compile(rb"(https?)://([^/?]*)(.*)", re.IGNORECASE)
_OWN_HOSTS = (b"origin", b"origin:80")
_NOT_A_PROXY = b"This cache serves http://origin/ and nothing else.\n"
# What a structured field's string may hold as it is (RFC 8941).
_PLAIN = " !#$&'()*+,/:;<=>?@[]^`{|}"


class Front:
    """`origin` is where to ask about the paths of a user's server."""

    def __init__(
        self, node: Node, cache: Cache, site: Site, names: Sequence[str], origin: Endpoint
    ) -> None:
        self._node = node
        self._cache = cache
        self._site = site
        self._names = [b'"%b"' % quote(name, _PLAIN).encode() for name in names]
        self._origin = origin
        self._client = HttpClient(max_idle=4)
        self._answers = FreshAnswers(self._ask_origin)

    async def handle(self, request: HttpRequest) -> HttpResponse:
        if request.method not in (b"GET", b"HEAD"):
            raise Refusal(405, {b"allow": b"GET, HEAD"})
        try:
            if headers.FETCH in request.headers:
                return await self._cache.serve_daemon(request)
            response = await self._serve_user(request)
            response.is_padded = headers.ACCOUNT in request.headers
            return response
        except UpstreamError as error:
            log.warning("%r: %s", request.target, error)
            raise Refusal(502) from None

    async def _serve_user(self, request: HttpRequest) -> HttpResponse:
        target = request.target
        if not target.startswith(b"/"):
            url = _ABSOLUTE.fullmatch(target)
            if not url or url[1].lower() != b"http" or url[2].lower() not in _OWN_HOSTS:
                return HttpResponse(403, {b"content-type": b"text/plain"}, _NOT_A_PROXY)
            target = b"/" + url[3].removeprefix(b"/")
        answer = (
            await self._answers.answer(Question(target, request.headers))
            if self._site.server_port
            else self._find(target)
        )
        if answer.object is None:
            status = b"%b; fwd=bypass; fwd-status=%d" % (self._names[self._node.id], answer.status)
            return HttpResponse(answer.status, _adding(answer.headers, status), answer.body)

        selection = select(request, answer.object, answer.size)
        body, served = await self._cache.deliver(selection)
        if headers.ACCOUNT in request.headers:
            return success(selection, body, {headers.SERVED: headers.format_served(served)})
        return success(
            selection, body, _adding(answer.headers, self._status(answer.object, served))
        )

    def _find(self, target: bytes) -> Answer:
        site, catalog = self._site, self._node.catalog
        described = {b"content-type": site.content_type(target)} if site.folder else {}
        obj = site.object_at(target)
        if obj is not None and obj < len(catalog):
            return Answer(200, described, object=obj, size=catalog.sizes[obj])
        return Answer(200, described) if site.file_at(target) in site.empty_files else Answer(404)

    async def _ask_origin(self, question: Question) -> Answer:
        encoded = base64.b64encode(codec.encode(question))
        try:
            response = await self._client.get(self._origin, b"/", {headers.QUESTION: encoded})
        except OSError as error:
            raise UpstreamError(str(error)) from error
        if response.status != 200:
            raise Refusal(response.status)
        answer = codec.decode_as(response.body, Answer)
        if answer.object is not None:
            self._cache.learn_size(answer.object, answer.size)
        return answer

    def _status(self, obj: int, served: Mapping[Trail, int]) -> bytes:
        """RFC 9211: an entry for each cache that took part, the one nearest the user last."""
        origin = len(self._names)
        depth: dict[int, int] = {}
        servers, forwarders = set[int](), set[int]()
        for trail in served:
            servers.add(trail[-1])
            forwarders.update(trail[:-1])
            depth.update({node: place for place, node in enumerate(trail) if node != origin})
        entries = []
        for node in sorted(depth, key=lambda node: -depth[node]):
            entry = self._names[node] + b"; hit"
            if node in forwarders:
                entry = self._names[node] + (b"; fwd=partial" if node in servers else b"; fwd=miss")
                if node == self._node.id and obj in self._node.store.held:
                    entry += b"; stored"
            entries.append(entry)
        return b", ".join(entries)


def _adding(known: Mapping[bytes, bytes], cache_status: bytes) -> dict[bytes, bytes]:
    earlier = [known[b"cache-status"]] if b"cache-status" in known else []
    return {**known, b"cache-status": b", ".join([*earlier, cache_status])}
