"""The allocators that a scenario can name."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..placement import PolicyError
from ..plugins import Registry
from ..policies.registry import PolicySpec
from .base import Allocator, Peers, Swarm

# The run against which savings are taken.
BASELINE = "none"
ALLOCATORS = {
    BASELINE: "none:NoCache",
    "dds": "dds:DemandDriven",
    "ola": "ola:OneStepLookAhead",
    "sso": "sso:SteadyStateOptimal",
    "srp": "srp:SmallestRatioPriority",
}
_ROUNDING = 1e-9

allocators = Registry(Allocator, "cachelab.allocators", ALLOCATORS, "cachelab.cache_app.swarms")  # type: ignore[type-abstract]


class CheckedAllocator:
    """What both backends call, so that no allocation ever exceeds the cache's bandwidth."""

    def __init__(self, spec: PolicySpec, bandwidth: float, peers: Peers) -> None:
        self._allocator = spec.create_from(allocators)
        self._bandwidth = bandwidth
        self._peers = peers

    def allocate(self, swarms: Sequence[Swarm]) -> list[float]:
        rates = list(map(float, self._allocator.allocate(swarms, self._bandwidth, self._peers)))
        if len(rates) != len(swarms):
            raise PolicyError(f"it gave {len(rates)} rates for {len(swarms)} swarms")
        total = sum(rates)
        if min(rates) < 0 or math.isnan(total):
            raise PolicyError("it gave a rate that is negative or not a number")
        if total > self._bandwidth * (1 + _ROUNDING):
            raise PolicyError(
                f"it gave out {total:.6g} files per second of a bandwidth of {self._bandwidth:.6g}"
            )
        return rates
