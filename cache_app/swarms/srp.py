"""Section 5.4.2."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .base import Allocator, Peers, Swarm
from .dds import DemandDriven


class SmallestRatioPriority(Allocator):
    """Smallest-ratio priority: first the swarm with the fewest local leechers per remote peer.

    Each in turn gets its leechers' whole demand, c x. Bandwidth that covers every demand leaves
    nothing to rank, and is shared as by equation 6.
    """

    def allocate(self, swarms: Sequence[Swarm], bandwidth: float, peers: Peers) -> Sequence[float]:
        ranking = [
            (_ratio(swarm), number) for number, swarm in enumerate(swarms) if swarm.local_leechers
        ]
        rates, left = [0.0] * len(swarms), bandwidth
        for _, number in sorted(ranking):
            rates[number] = min(left, peers.download * swarms[number].local_leechers)
            left -= rates[number]
            if left <= 0:
                return rates
        return DemandDriven().allocate(swarms, bandwidth, peers)


def _ratio(swarm: Swarm) -> float:
    """The paper's r̂."""
    remote_peers = swarm.remote_leechers + swarm.remote_seeds
    return swarm.local_leechers / remote_peers if remote_peers else math.inf
