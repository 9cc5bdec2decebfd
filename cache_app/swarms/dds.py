"""Demand-driven sharing (DDS)."""

from __future__ import annotations

from collections.abc import Sequence

from .base import Allocator, Peers, Swarm


class DemandDriven(Allocator):
    """Demand-driven sharing: an unmanaged cache, shared in proportion to the local leechers.

    1. Count each swarm's local leechers. Every leecher offers the same load, its download rate.
    2. Give each swarm that share of the bandwidth (equation 6).

    Section 5.1 of V. Pacifici, F. Lehrieder and G. Dán, "Cache Bandwidth Allocation for P2P File
    Sharing Systems to Minimize Inter-ISP Traffic", IEEE/ACM Transactions on Networking, 2014.
    """

    def allocate(self, swarms: Sequence[Swarm], bandwidth: float, peers: Peers) -> Sequence[float]:
        leechers = [swarm.local_leechers for swarm in swarms]
        total = sum(leechers) or 1
        return [number / total * bandwidth for number in leechers]
