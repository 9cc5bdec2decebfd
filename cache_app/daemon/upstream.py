"""Fetches chunks by their content address. The switch, not the daemon, picks who answers."""

from __future__ import annotations

from collections.abc import Callable

from cachelab.topos import addresses
from cachelab.topos.addresses import Role

from ..catalog import Catalog, ContentAddresses
from ..http import headers
from ..http.client import Endpoint, HttpClient
from ..http.messages import object_path, range_header
from ..policies import Reply, Request

Locate = Callable[[Request, Role], Endpoint]

MISDIRECTED = 421
_IDLE_CONNECTIONS = 128


def by_content_address(host: int, catalog: Catalog) -> Locate:
    content = ContentAddresses(catalog)

    def locate(request: Request, role: Role) -> Endpoint:
        address = content.ip(request.object, request.chunks.start)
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
    ) -> None:
        """`has_one_server` says that the switch steers every content address the same way."""
        self._catalog = catalog
        self._locate = locate
        # The switch pins a connection to one holder, so a kept one would miss rule changes.
        self._client = HttpClient(
            0 if rules_change else _IDLE_CONNECTIONS, queueing_seconds, has_one_server
        )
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

    async def fetch(
        self, request: Request, for_placement: bool, from_origin: bool
    ) -> tuple[Reply, bytes]:
        """One or more of the first chunks asked for. Raises OSError if nobody delivers."""
        wanted = self._catalog.byte_range(request.object, request.chunks)
        request_headers = {
            **({b"range": range_header(wanted)} if wanted else {}),
            headers.FETCH: headers.format_fetch(request.client, request.hops, for_placement),
            headers.SIZE: b"%d" % self._catalog.sizes[request.object],
            **headers.format_fields(request.fields),
        }
        steered, bypassing = Role.FETCH, Role.FETCH_FROM_ORIGIN
        if for_placement:
            steered, bypassing = Role.PLACEMENT, Role.PLACEMENT_FROM_ORIGIN
        # A holder that has just lost the chunk refuses; the origin never does.
        for role in [bypassing] if from_origin else [steered, steered, bypassing]:
            endpoint = self._locate(request, role)
            try:
                response = await self._client.get(
                    endpoint, object_path(request.object), request_headers
                )
            except ConnectionError:
                # The holder's daemon is down, or no path leads there.
                if role == bypassing:
                    raise
                continue
            if response.status != MISDIRECTED:
                break
        received = wanted[: len(response.body)]
        chunks = self._catalog.covering(received)
        is_whole = len(response.body) == self._catalog.bytes_in(request.object, chunks)
        if (
            response.status != (206 if received else 200)
            or (wanted and not received)
            or not is_whole
        ):
            raise OSError(f"status {response.status} and {len(response.body)} bytes from upstream")
        trail = headers.parse_trail(response.headers[headers.TRAIL])
        return Reply(chunks, trail, headers.parse_fields(response.headers)), response.body
