"""The requests and replies that a policy sees pass its node."""

from __future__ import annotations

from typing import Any

import msgspec


class Request(msgspec.Struct, gc=False):
    """A request for consecutive chunks of one object."""

    object: int
    chunks: range
    # The node whose user asked.
    client: int
    # The caches asked before this one.
    hops: int = 0
    # Small values that travel on with the request.
    fields: dict[str, Any] = {}
    # Set it to send the fields to the next cache even after a hit, in a request for no chunks.
    probe: bool = False
    # For the accounts: what the fields took when this node passed them on.
    sent_bytes: int = 0


class Reply(msgspec.Struct, gc=False):
    """The first of the requested chunks, all from one server."""

    chunks: range
    # This node, the caches above it, and last the server: a cache or the origin.
    trail: tuple[int, ...]
    # Small values that travel back with the reply.
    fields: dict[str, Any] = {}

    @property
    def hops(self) -> int:
        """0 at the server, 1 at the first cache below it, and so on."""
        return len(self.trail) - 1
