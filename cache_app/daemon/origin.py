"""The origin: serves every object's bytes at every content address."""

from __future__ import annotations

import logging
import time
from functools import partial

import msgspec

from cachelab.topos import addresses

from ..catalog import Catalog
from ..http import headers
from ..http.bodies import Body, read_in_blocks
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
from .gateway import TICKETS, Gateway
from .names import Answer, Question, as_response, describe_file, question_in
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
        self._gateway = Gateway(spec.id, port, len(spec.catalog)) if port else None
        self._trail = headers.format_trail((spec.id,))

    def handle(self, request: HttpRequest) -> Outcome:
        if request.meaning is not None:
            selection, pattern = request.meaning
            response: HttpResponse = pattern.with_body(self._read(selection))
            return response
        if headers.QUESTION in request.headers:
            ask = self._gateway.answer if self._gateway else self._confirm
            return as_response(ask(question_in(request)))
        if self._gateway and request.target.startswith(TICKETS):
            passing = self._gateway.redeem(request.target)
            if passing.is_broken:
                raise Refusal(502)
            return HttpResponse(
                200, {headers.TRAIL: self._trail}, passing.read(range(passing.size))
            )
        selection = self._select(request)
        body = self._read(selection)
        pattern = success(selection, body, {headers.TRAIL: self._trail}).as_pattern()
        request.meaning = selection, pattern
        return pattern.with_body(body)

    def targets(self) -> list[bytes]:
        """By object, the path of each of the server's responses."""
        return [version.target for version in self._gateway.versions] if self._gateway else []

    async def _confirm(self, question: Question) -> Answer:
        """That a file is still the one that was listed."""
        site, catalog = self._spec.site, self._spec.catalog
        obj = site.object_at(question.target)
        if obj is None or obj >= len(catalog):
            raise Refusal(404)
        self._read(Selection(obj, catalog.sizes[obj], range(0), False))
        description = describe_file(site, obj, catalog.sizes[obj], time.time())
        return Answer(description, self._spec.id, server_status=304)

    def _select(self, request: HttpRequest) -> Selection:
        obj, gateway = object_number(request.target), self._gateway
        if obj is None or obj >= len(gateway.versions if gateway else self._spec.catalog):
            raise Refusal(404)
        size = gateway.versions[obj].body.size if gateway else self._spec.catalog.sizes[obj]
        return select(request, obj, size)

    def _read(self, selection: Selection) -> Body:
        obj, wanted = selection.object, selection.bytes
        try:
            if self._gateway:
                return self._gateway.versions[obj].body.read(wanted)
            return read_in_blocks(wanted, partial(self._spec.site.read, obj, selection.size))
        except OSError as error:
            log.warning("%s", error)
            raise Refusal(500) from None


def main() -> None:
    origins: list[Origin] = []

    async def start(encoded: bytes) -> None:
        spec = codec.decode_as(encoded, OriginSpec)
        origins.append(Origin(spec))
        limits = Limits().longer_by(spec.queueing_seconds)
        await serve(listen_for_content(addresses.HTTP_PORT), origins[0].handle, limits)

    serve_calls({"start": start, "targets": lambda _: origins[0].targets()})
