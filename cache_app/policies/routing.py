"""Routing: where a request goes after a miss. A policy names one of these in `routing`.

Everything that depends on the choice asks this object: the daemon, the switches' rules, the
simulator and the expected account.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from functools import lru_cache, partial
from typing import ClassVar

from cachelab.topos.paths import Paths

from ..catalog import Catalog
from .hashing import caching_nodes, responsible

_HASHES_KEPT = 1 << 16


class Routing:
    """A miss goes straight to the origin, unless a subclass knows a cache to ask first."""

    # Caches announce what they hold, and a miss goes to the cheapest holder.
    uses_directory: ClassVar[bool] = False
    # A cache that is asked for something that it lacks fetches it for the asker.
    relays: ClassVar[bool] = False
    # A miss goes to the next cache toward the origin.
    follows_path: ClassVar[bool] = False
    # Each object has one responsible cache.
    assigns_objects: ClassVar[bool] = False

    def __init__(self, capacities: Sequence[int] = (), radius: int | None = None) -> None:
        # With a directory, the most links to a holder.
        self.radius = radius

    @classmethod
    def has_one_server(cls, catalog: Catalog) -> bool:
        """Whether all of a node's misses go to the same server."""
        return not (cls.uses_directory or cls.assigns_objects or catalog.producers)

    def responsible_cache(self, obj: int) -> int | None:
        return None

    def default_server(
        self, paths: Paths, node: int, producer: int | None = None, dead: Container[int] = ()
    ) -> int:
        """Where a miss goes if no holder is known and no other cache is responsible."""
        return paths.network.origin

    def next_server(
        self, paths: Paths, node: int, obj: int, producer: int | None, dead: Container[int] = ()
    ) -> int:
        """Where a miss goes if no holder is known. `dead` are the nodes whose daemon is down."""
        cache = self.responsible_cache(obj)
        if cache is None or cache == node or cache in dead:
            return self.default_server(paths, node, producer, dead)
        return cache


class OnPath(Routing):
    relays = follows_path = True

    def default_server(
        self, paths: Paths, node: int, producer: int | None = None, dead: Container[int] = ()
    ) -> int:
        return paths.next_cache(node, producer, dead)


class Nearest(Routing):
    uses_directory = True


class Hashed(Routing):
    relays = assigns_objects = True

    def __init__(self, capacities: Sequence[int] = (), radius: int | None = None) -> None:
        super().__init__(capacities, radius)
        caches = caching_nodes(capacities)
        self._responsible = lru_cache(_HASHES_KEPT)(partial(responsible, caches=caches))

    def responsible_cache(self, obj: int) -> int | None:
        return self._responsible(obj)


ROUTINGS: dict[str, type[Routing]] = {
    "on-path": OnPath,
    "nearest": Nearest,
    "direct": Routing,
    "hash": Hashed,
}
