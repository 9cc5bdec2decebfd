"""The origin: serves every object's bytes at every content address."""

from __future__ import annotations

import base64
import logging

import msgspec

from cachelab.topos import addresses

from .. import codec
from ..catalog import Catalog
from ..http import headers
from ..http.messages import HttpRequest, HttpResponse, Refusal, object_number, select, success
from ..http.server import listen_for_content, serve
from ..site import Site
from .gateway import Gateway, Question
from .process import obey_run

log = logging.getLogger(__name__)


class OriginSpec(msgspec.Struct):
    id: int
    catalog: Catalog
    site: Site


class Origin:
    def __init__(self, spec: OriginSpec) -> None:
        self._spec = spec
        port = spec.site.server_port
        self._gateway = Gateway(port, len(spec.catalog)) if port else None

    async def handle(self, request: HttpRequest) -> HttpResponse:
        if self._gateway and headers.QUESTION in request.headers:
            return HttpResponse(
                200, {}, codec.encode(await self._gateway.answer(_question(request)))
            )
        obj = object_number(request.target)
        known = self._gateway.bodies if self._gateway else self._spec.catalog
        if obj is None or obj >= len(known):
            raise Refusal(404)
        if self._gateway:
            whole = self._gateway.bodies[obj]
            selection = select(request, obj, len(whole))
            body = whole[selection.bytes.start : selection.bytes.stop]
        else:
            selection = select(request, obj, self._spec.catalog.sizes[obj])
            try:
                body = self._spec.site.read(obj, selection.size, selection.bytes)
            except OSError as error:
                log.warning("%s", error)
                raise Refusal(500) from None
        return success(selection, body, {headers.TRAIL: headers.format_trail((self._spec.id,))})


def _question(request: HttpRequest) -> Question:
    try:
        return codec.decode_as(base64.b64decode(request.headers[headers.QUESTION]), Question)
    except (ValueError, msgspec.DecodeError):
        raise Refusal(400) from None


async def _start(encoded: bytes) -> None:
    origin = Origin(codec.decode_as(encoded, OriginSpec))
    await serve(listen_for_content(addresses.HTTP_PORT), origin.handle)


if __name__ == "__main__":
    obey_run({"start": _start})
