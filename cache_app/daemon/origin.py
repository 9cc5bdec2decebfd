"""The origin: serves every object's bytes at every content address."""

from __future__ import annotations

import logging

import msgspec

from cachelab.topos import addresses

from ..catalog import Catalog
from ..http import headers
from ..http.messages import (
    HttpRequest,
    HttpResponse,
    Refusal,
    Selection,
    object_number,
    select,
    success,
)
from ..http.server import Limits, Outcome, listen_for_content, serve
from ..rpc import codec
from ..site import Site
from .gateway import Gateway, Question
from .process import serve_calls

log = logging.getLogger(__name__)


class OriginSpec(msgspec.Struct):
    id: int
    catalog: Catalog
    site: Site
    # How long shaped links can keep a message waiting.
    queueing_seconds: float = 0


class Origin:
    def __init__(self, spec: OriginSpec) -> None:
        self._spec = spec
        port = spec.site.server_port
        self._gateway = Gateway(port, len(spec.catalog)) if port else None

    def handle(self, request: HttpRequest) -> Outcome:
        if request.meaning is not None:
            selection, pattern = request.meaning
            response: HttpResponse = pattern.with_body(self._read(selection))
            return response
        if self._gateway and headers.QUESTION in request.headers:
            return _answer_question(self._gateway, request)
        selection = self._select(request)
        trail = {headers.TRAIL: headers.format_trail((self._spec.id,))}
        body = self._read(selection)
        pattern = success(selection, body, trail).as_pattern()
        request.meaning = selection, pattern
        return pattern.with_body(body)

    def _select(self, request: HttpRequest) -> Selection:
        obj = object_number(request.target)
        known = self._gateway.bodies if self._gateway else self._spec.catalog
        if obj is None or obj >= len(known):
            raise Refusal(404)
        size = len(self._gateway.bodies[obj]) if self._gateway else self._spec.catalog.sizes[obj]
        return select(request, obj, size)

    def _read(self, selection: Selection) -> bytes:
        obj, wanted = selection.object, selection.bytes
        if self._gateway:
            return self._gateway.bodies[obj][wanted.start : wanted.stop]
        try:
            return self._spec.site.read(obj, selection.size, wanted)
        except OSError as error:
            log.warning("%s", error)
            raise Refusal(500) from None


async def _answer_question(gateway: Gateway, request: HttpRequest) -> HttpResponse:
    try:
        question = headers.decode(request.headers[headers.QUESTION], Question)
    except ValueError:
        raise Refusal(400) from None
    return HttpResponse(200, {}, codec.encode(await gateway.answer(question)))


async def _start(encoded: bytes) -> None:
    spec = codec.decode_as(encoded, OriginSpec)
    limits = Limits().longer_by(spec.queueing_seconds)
    await serve(listen_for_content(addresses.HTTP_PORT), Origin(spec).handle, limits)


if __name__ == "__main__":
    serve_calls({"start": _start})
