"""The users: they ask their node's daemon for objects over TCP, and check every byte."""

from cachelab.cache_app.catalog import Catalog, ContentAddresses
from cachelab.cache_app.http import headers
from cachelab.cache_app.http.client import Endpoint, HttpClient
from cachelab.cache_app.site import Site
from cachelab.topos import addresses
from cachelab.topos.addresses import Role

from ..recording import Trail

_IDLE_CONNECTIONS = 2048


class Users:
    """With `by_content_address`, the switch can count the requests for each object."""

    def __init__(self, catalog: Catalog, site: Site, by_content_address: bool) -> None:
        self._site = site
        self._catalog = catalog
        self._content = ContentAddresses(catalog) if by_content_address else None
        self._client = HttpClient(_IDLE_CONNECTIONS)

    async def fetch(self, node: int, obj: int) -> dict[Trail, int]:
        """The bytes that came by each trail. Raises OSError unless the object arrives intact."""
        address = self._content.ip(obj, 0) if self._content else addresses.ip(Role.HOST, node)
        endpoint = Endpoint(addresses.ip(Role.USERS, node), address, addresses.HTTP_PORT)
        response = await self._client.get(endpoint, self._site.target(obj), {headers.ACCOUNT: b"1"})
        if response.status != 200:
            raise OSError(f"status {response.status}")
        size = self._catalog.sizes[obj]
        if response.body != self._site.read(obj, size, range(size)):
            raise OSError("wrong bytes")
        return headers.parse_served(response.headers[headers.SERVED])

    def close(self) -> None:
        self._client.close()
