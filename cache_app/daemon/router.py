"""How a router's users are served. They ask a content address, and the switch picks their cache.

The run's own users do that themselves. Programs such as curl ask their node, so where those may
run, a router has a process that asks for them.
"""

from __future__ import annotations

from collections.abc import Awaitable

from cachelab.topos.addresses import Role

from ..http import headers
from ..http.bodies import part_of
from ..http.client import Endpoint, HttpClient
from ..http.messages import HttpResponse, Refusal, object_path, range_header
from ..node import Node
from ..policies import Request
from ..trails import Trail
from .cache import Cache, UpstreamError
from .delivery import Delivery, UserRequest
from .upstream import MISDIRECTED, Locate, Part, Upstream, size_of


async def ask_as_user(
    client: HttpClient,
    endpoints: list[Endpoint],
    router: int,
    obj: int,
    more: dict[bytes, bytes],
    size: int,
    streams: bool = False,
) -> HttpResponse:
    """Asks at the first endpoint that takes the call."""
    request_headers = {headers.ACCOUNT: b"1", headers.CLIENT: b"%d" % router, **more}
    for endpoint in endpoints[:-1]:
        try:
            return await client.get(endpoint, object_path(obj), request_headers, size, streams)
        except ConnectionError:
            continue
    return await client.get(endpoints[-1], object_path(obj), request_headers, size, streams)


def served_to(router: int, response: HttpResponse) -> dict[Trail, int]:
    """The bytes that came by each trail, whether a cache answered or the origin."""
    if headers.SERVED in response.headers:
        served = headers.parse_served(response.headers[headers.SERVED])
    else:
        served = {headers.parse_trail(response.headers[headers.TRAIL]): len(response.body)}
    return {(router, *trail): size for trail, size in served.items()}


class Router(Cache):
    """Stands in for the cache at a node that has none."""

    def __init__(self, node: Node, upstream: Upstream, locate: Locate) -> None:
        super().__init__(node, upstream, lambda: None)
        self._locate = locate
        self._client = HttpClient(max_idle=0)

    def serve_daemon(self, request: Request, for_placement: bool) -> Part | Awaitable[Part]:
        raise Refusal(MISDIRECTED)

    async def deliver(self, wanted: UserRequest, time: float) -> Delivery:
        obj, router, left = wanted.object, self._node.id, wanted.span
        more = {b"range": range_header(left)}
        more |= headers.format_time(time) if self._upstream.passes_time else {}
        request, roles = Request(obj, wanted.chunks, router), (Role.FETCH, Role.FETCH_FROM_ORIGIN)
        endpoints = [self._locate(request, role, None) for role in roles]
        try:
            response = await ask_as_user(
                self._client, endpoints, router, obj, more, len(left), True
            )
            if response.status != 206 or size_of(response.body) != len(left):
                raise OSError(f"status {response.status} from upstream")
            served = served_to(router, response)
        except (OSError, KeyError, ValueError) as error:
            raise UpstreamError(f"object {obj}: {error}") from error
        # The cache says how many bytes came by each trail, but not which.
        parts = []
        for trail, size in served.items():
            parts.append((left[:size], trail))
            left = left[size:]
        return Delivery(part_of(response.body, wanted.within), parts)
