"""The users: they ask for objects over TCP, and check every byte."""

from cachelab.cache_app.catalog import ContentAddresses
from cachelab.cache_app.daemon.router import ask_as_user, served_to
from cachelab.cache_app.http import headers
from cachelab.cache_app.http.client import Endpoint, HttpClient
from cachelab.cache_app.http.messages import HttpResponse
from cachelab.cache_app.policies import Policy
from cachelab.cache_app.trails import Trail
from cachelab.controller.central import counts_demand
from cachelab.topos import addresses
from cachelab.topos.addresses import Role

from ..model.experiment import Experiment

_IDLE_CONNECTIONS = 2048
_ACCOUNT = {headers.ACCOUNT: b"1"}


class WrongBytes(OSError):
    """No outage excuses these."""


class Users:
    """They ask their node's daemon. At a router they ask the object's content address, and so
    they do wherever the switch must count the requests for each object."""

    def __init__(self, experiment: Experiment, policy: Policy, is_open: bool = False) -> None:
        """On a network that `is_open`, a link or a daemon may go down at any time."""
        setting, queueing = experiment.setting, experiment.queueing_seconds()
        routing = setting.routing(policy)
        self._site = experiment.site
        self._catalog = setting.catalog
        self._content = ContentAddresses(self._catalog)
        self._by_content_address = counts_demand(policy)
        self._routers = setting.idle_nodes(routing)
        self._client = HttpClient(_IDLE_CONNECTIONS, queueing)
        # The switch pins a connection to one holder, so a kept one would miss rule changes.
        # Under nearest routing, a router's rules change only with a failure.
        is_fixed = not (routing.relays or experiment.outages or is_open or self._catalog.producers)
        rules_change = routing.uses_directory and not is_fixed
        self._routed_client = HttpClient(
            0 if rules_change or experiment.scenario.emulation.apps else _IDLE_CONNECTIONS,
            queueing,
            (is_fixed if routing.uses_directory else routing.has_one_server(self._catalog))
            and experiment.shares_connections
            and not self._by_content_address,
        )
        self._daemons = [
            Endpoint(addresses.ip(Role.USERS, n), addresses.ip(Role.HOST, n), addresses.HTTP_PORT)
            for n in setting.network.nodes
        ]

    async def fetch(self, node: int, obj: int, time: float | None = None) -> dict[Trail, int]:
        """The bytes that came by each trail. Raises OSError unless the object arrives intact.

        Without a time, the policy gets the daemon's.
        """
        more = {} if time is None else headers.format_time(time)
        if node in self._routers:
            return await self._ask_network(node, obj, more, Role.ROUTED, Role.FAILOVER)
        daemon = self._daemons[node]
        if self._by_content_address:
            daemon = daemon._replace(host=self._content.ip(obj, 0))
        try:
            target, size = self._site.target(obj), self._catalog.sizes[obj]
            response = await self._client.get(daemon, target, _ACCOUNT | more, size)
        except ConnectionError:
            return await self._ask_network(node, obj, more, Role.FAILOVER)
        self._verify(obj, response)
        return headers.parse_served(response.headers[headers.SERVED])

    async def _ask_network(
        self, node: int, obj: int, more: dict[bytes, bytes], *roles: Role
    ) -> dict[Trail, int]:
        """FAILOVER leads to the origin, for users whose cache is down."""
        address = self._content.ip(obj, 0)
        endpoints = [
            Endpoint(addresses.ip(role, node, node), address, addresses.HTTP_PORT) for role in roles
        ]
        size = self._catalog.sizes[obj]
        response = await ask_as_user(self._routed_client, endpoints, node, obj, more, size)
        self._verify(obj, response)
        return served_to(node, response)

    def _verify(self, obj: int, response: HttpResponse) -> None:
        if response.status != 200:
            raise OSError(f"status {response.status}")
        size = self._catalog.sizes[obj]
        if response.body != self._site.read(obj, size, range(size)):
            raise WrongBytes("wrong bytes")

    def close(self) -> None:
        self._client.close()
        self._routed_client.close()
