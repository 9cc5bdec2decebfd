"""Section 5.1."""

from __future__ import annotations

from collections.abc import Sequence

from .base import Allocator, Peers, Swarm


class DemandDriven(Allocator):
    """Demand-driven sharing: an unmanaged cache, shared in proportion to the local leechers.

    Equation 6. Every leecher offers the same load, its download rate.
    """

    def allocate(self, swarms: Sequence[Swarm], bandwidth: float, peers: Peers) -> Sequence[float]:
        leechers = [swarm.local_leechers for swarm in swarms]
        total = sum(leechers) or 1
        return [number / total * bandwidth for number in leechers]
