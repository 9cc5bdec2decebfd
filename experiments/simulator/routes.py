"""Where a miss goes in the simulator. In emulation the switches' rules decide the same."""

from functools import lru_cache, partial

from cachelab.cache_app.node import Node
from cachelab.cache_app.policies import Policy
from cachelab.cache_app.policies.base import has_one_way
from cachelab.cache_app.policies.hashing import caching_nodes, responsible
from cachelab.controller.directory import Directory
from cachelab.controller.setting import Setting

_HASHES_KEPT = 1 << 16


class Routes:
    def __init__(self, setting: Setting, policy: Policy) -> None:
        self.origin = setting.network.origin
        self._routing = routing = policy.routing
        # Whether all of a node's misses take the same way.
        self.are_fixed = has_one_way(policy, setting.catalog)
        # Whether nodes must announce what they gain and lose.
        self.follow_holdings = routing == "nearest"
        self._producers = setting.catalog.producers
        self._paths = setting.paths
        self._upstream: dict[int, int] = {}
        caches = caching_nodes(setting.capacities)
        self._responsible = lru_cache(_HASHES_KEPT)(partial(responsible, caches=caches))
        self._directory = Directory(setting.paths, setting.catalog, policy.search_radius())

    def next_server(self, node: Node, obj: int, chunks: range) -> tuple[int, range]:
        """The server of the first chunk, and those of the chunks that are asked of it."""
        if self._routing == "on-path":
            if self._producers:
                return self._paths.upstream(node.id, self._producers[obj]), chunks
            if node.id not in self._upstream:
                self._upstream[node.id] = self._paths.upstream(node.id)
            return self._upstream[node.id], chunks
        if self._routing == "nearest" and not node.is_isolated:
            return self._directory.route(node.id, obj, chunks)
        if self._routing == "hash":
            cache = self._responsible(obj)
            if cache is not None and cache != node.id:
                return cache, chunks
        return self.origin, chunks

    def announce(self, node: Node) -> None:
        if changes := node.take_announcement():
            self._directory.update(node.id, changes)
