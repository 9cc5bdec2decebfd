"""The users: they ask their node's daemon for objects over TCP, and check every byte."""

from cachelab.cache_app.catalog import ContentAddresses
from cachelab.cache_app.http import headers
from cachelab.cache_app.http.client import Endpoint, HttpClient
from cachelab.cache_app.http.messages import HttpResponse, object_path
from cachelab.topos import addresses
from cachelab.topos.addresses import Role

from ..model.experiment import Experiment
from ..model.recording import Trail

_IDLE_CONNECTIONS = 2048
_ACCOUNT = {headers.ACCOUNT: b"1"}


class WrongBytes(OSError):
    """No outage excuses these."""


class Users:
    """With `by_content_address`, the switch can count the requests for each object."""

    def __init__(self, experiment: Experiment, by_content_address: bool) -> None:
        self._site = experiment.site
        self._catalog = experiment.setting.catalog
        self._content = ContentAddresses(self._catalog)
        self._by_content_address = by_content_address
        self._client = HttpClient(_IDLE_CONNECTIONS, experiment.queueing_seconds())
        self._daemons = [
            Endpoint(addresses.ip(Role.USERS, n), addresses.ip(Role.HOST, n), addresses.HTTP_PORT)
            for n in experiment.setting.network.nodes
        ]

    async def fetch(self, node: int, obj: int) -> dict[Trail, int]:
        """The bytes that came by each trail. Raises OSError unless the object arrives intact."""
        daemon = self._daemons[node]
        if self._by_content_address:
            daemon = daemon._replace(host=self._content.ip(obj, 0))
        try:
            response = await self._client.get(daemon, self._site.target(obj), _ACCOUNT)
        except ConnectionError:
            return await self._fail_over(node, obj)
        self._verify(obj, response)
        return headers.parse_served(response.headers[headers.SERVED])

    async def _fail_over(self, node: int, obj: int) -> dict[Trail, int]:
        """The node's daemon is down, so its users go to the origin themselves."""
        source = addresses.ip(Role.FAILOVER, node, node)
        origin = Endpoint(source, self._content.ip(obj, 0), addresses.HTTP_PORT)
        response = await self._client.get(origin, object_path(obj), {})
        self._verify(obj, response)
        return {(node, *headers.parse_trail(response.headers[headers.TRAIL])): len(response.body)}

    def _verify(self, obj: int, response: HttpResponse) -> None:
        if response.status != 200:
            raise OSError(f"status {response.status}")
        size = self._catalog.sizes[obj]
        if response.body != self._site.read(obj, size, range(size)):
            raise WrongBytes("wrong bytes")

    def close(self) -> None:
        self._client.close()
