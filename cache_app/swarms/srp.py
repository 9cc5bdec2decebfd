"""Section 5.4.2."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .base import Allocator, Peers, Swarm
from .dds import DemandDriven


class SmallestRatioPriority(Allocator):
    """Smallest-ratio priority: first the swarm with the fewest local leechers per remote peer.

    What a swarm cannot use goes to the next (section 6.1.1), so each in turn gets the rate that
    fills its leechers' links in equation 2. The rest, in the same order, competes with the peers
    for those links. Bandwidth beyond all demand leaves nothing to rank, and is shared as by DDS.
    """

    def allocate(self, swarms: Sequence[Swarm], bandwidth: float, peers: Peers) -> Sequence[float]:
        ranking = sorted(
            (_ratio(swarm), number) for number, swarm in enumerate(swarms) if swarm.local_leechers
        )
        rates, left = [0.0] * len(swarms), bandwidth
        for beside_peers in (True, False):
            for _, number in ranking:
                swarm = swarms[number]
                room = peers.download - (_from_peers(swarm, peers) if beside_peers else 0)
                more = min(left, max(0, room * swarm.local_leechers - rates[number]))
                rates[number] += more
                left -= more
                if left <= 0:
                    return rates
        return DemandDriven().allocate(swarms, bandwidth, peers)


def _from_peers(swarm: Swarm, peers: Peers) -> float:
    """Equation 1: each leecher's share of the swarm's upload rate."""
    leechers = swarm.local_leechers + swarm.remote_leechers
    seeds = swarm.local_seeds + swarm.remote_seeds
    return peers.upload * (peers.effectiveness + seeds / leechers)


def _ratio(swarm: Swarm) -> float:
    """The paper's r̂."""
    remote_peers = swarm.remote_leechers + swarm.remote_seeds
    return swarm.local_leechers / remote_peers if remote_peers else math.inf
