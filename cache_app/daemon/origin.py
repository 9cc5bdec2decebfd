"""The origin: serves every object's bytes at every content address."""

from __future__ import annotations

import msgspec

from cachelab.topos import addresses

from .. import codec
from ..catalog import Catalog
from ..content import content
from ..http import headers
from ..http.messages import HttpRequest, HttpResponse, select, success
from ..http.server import listen_for_content, serve
from .process import obey_run


class Origin(msgspec.Struct):
    id: int
    catalog: Catalog

    async def handle(self, request: HttpRequest) -> HttpResponse:
        selection = select(request, self.catalog)
        body = content(selection.object, selection.bytes) if request.method == b"GET" else None
        return success(selection, body, {headers.TRAIL: headers.format_trail((self.id,))})


async def _start(encoded: bytes) -> None:
    await serve(listen_for_content(addresses.HTTP_PORT), codec.decode_as(encoded, Origin).handle)


if __name__ == "__main__":
    obey_run({"start": _start})
