"""One-step look-ahead (OLA)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

from .base import Allocator, Peers, Swarm
from .water_filling import Curve, Hyperbola, fill


class OneStepLookAhead(Allocator):
    """One-step look-ahead: the least incoming traffic for the peers that are there now.

    1. From each swarm's present peers, write its incoming traffic as a function of the cache's rate
       κ (equations 15 to 17).
    2. Split the bandwidth by water-filling, so that the sum is least (equation 7). A swarm with no
       incoming traffic to save gets nothing.

    Section 5.2 of V. Pacifici, F. Lehrieder and G. Dán, "Cache Bandwidth Allocation for P2P File
    Sharing Systems to Minimize Inter-ISP Traffic", IEEE/ACM Transactions on Networking, 2014.
    """

    def allocate(self, swarms: Sequence[Swarm], bandwidth: float, peers: Peers) -> Sequence[float]:
        return fill([_incoming(swarm[:4], peers) for swarm in swarms], bandwidth)


# From one call to the next, few swarms change.
@lru_cache(maxsize=4096)
def _incoming(population: tuple[float, ...], peers: Peers) -> Curve:
    """Equation 17 as a function of κ.

    Each side of equation 16's minimum gives a hyperbola. Where they cross, the traffic begins to
    fall faster, so it is not convex as section 5 assumes.
    """
    x1, y1, x2, y2 = population
    mu, c, _, _, eta = peers
    local_upload, remote_upload = mu * (eta * x1 + y1), mu * (eta * x2 + y2)
    if not c * x1 * remote_upload:
        return Curve.of()
    upload = local_upload + remote_upload
    seen = max(0, local_upload - mu * eta) + remote_upload
    at_zero = remote_upload / seen * x1
    download_limited = Hyperbola(c * at_zero, seen)
    if c * (x1 + x2) <= upload:
        return Curve.of(download_limited)
    # With no remote leecher to take over what the cache frees, the peers' upload stays local.
    halving = seen * (x1 + x2) / x2 if x2 else math.inf
    upload_limited = Hyperbola(upload / (x1 + x2) * at_zero, halving)
    if c * x2 >= upload:
        return Curve.of(upload_limited)
    return Curve.of(upload_limited, download_limited)
