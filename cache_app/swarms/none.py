"""The baseline."""

from __future__ import annotations

from collections.abc import Sequence

from .base import Allocator, Peers, Swarm


class NoCache(Allocator):
    """No cache: the run against which savings are taken.

    1. Give every swarm a rate of 0, so that peers download from each other alone.
    """

    def allocate(self, swarms: Sequence[Swarm], bandwidth: float, peers: Peers) -> Sequence[float]:
        return [0.0] * len(swarms)
