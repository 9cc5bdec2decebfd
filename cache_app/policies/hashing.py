"""Hash routing: one cache is responsible for each object."""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import blake2b

from .base import NetworkView, Policy
from .traffic import Reply, Request


def caching_nodes(capacities: Sequence[int]) -> list[int]:
    return [node for node, capacity in enumerate(capacities) if capacity]


def responsible(obj: int, caches: Sequence[int]) -> int | None:
    """The one of `caches` through which `hash` routing leads. It is the same in every run."""
    if not caches:
        return None
    digest = blake2b(obj.to_bytes(8, "big"), digest_size=8).digest()
    return caches[int.from_bytes(digest, "big") % len(caches)]


class Hash(Policy):
    """Hash routing: requests for an object pass through one cache, and only that one stores it.

    1. A hash of the object's number picks its responsible cache.
    2. A miss goes to that cache, which on a miss of its own asks the origin.
    3. The reply comes back the same way, and only the responsible cache stores it.

    The symmetric scheme of L. Saino, I. Psaras and G. Pavlou, "Hash-routing Schemes for Information
    Centric Networking", ACM SIGCOMM ICN workshop, 2013.
    """

    routing = "hash"

    def plan(self, network: NetworkView) -> list[list[int]]:
        return [caching_nodes(network.capacities)] * len(network.capacities)

    def admit(self, request: Request, reply: Reply) -> bool:
        return responsible(request.object, self.node.plan) == self.node.id
