"""Runs a central policy: request counts go in, an assignment for each changed node comes out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from cachelab.cache_app.demand import Demand
from cachelab.cache_app.placement import PolicyError, to_masks
from cachelab.cache_app.policies import CentralPolicy, Policy
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.setting import Setting


def counts_demand(policy: Policy) -> bool:
    """Whether the switches must count each node's requests for each object."""
    return isinstance(policy, CentralPolicy) and policy.demand == "measured"


class CentralPlanner:
    def __init__(self, policy: CentralPolicy, setting: Setting) -> None:
        self._policy = policy
        self._view = setting.view("central")
        self._demand = [Demand(policy.tick, policy.window) for _ in setting.network.nodes]
        self._assigned: dict[int, dict[int, int]] = {}
        self._last_tick = 0

    def count(self, node: int, obj: int, requests: int = 1) -> None:
        self._demand[node].current[obj] += requests

    def last_assignment(self, node: int) -> bytes | None:
        """What the node was last told to hold."""
        return (
            codec.encode(codec.pack_masks(self._assigned[node])) if node in self._assigned else None
        )

    def tick(
        self, number: int, true_rates: Sequence[Mapping[int, float]] | None
    ) -> dict[int, bytes]:
        # A planner that starts in mid-run is given all the requests so far.
        ticks, self._last_tick = number - self._last_tick, number
        for node, demand in enumerate(self._demand):
            demand.update(number, None if true_rates is None else true_rates[node], ticks)
        rates = [demand.rates for demand in self._demand]
        changed = []
        for key, placement in self._policy.place(self._view, rates).items():
            if key not in range(len(rates)):
                raise PolicyError(f"it placed content at node {key!r}, which does not exist")
            node, masks = int(key), to_masks(placement, self._view.catalog)
            if masks != self._assigned.get(node):
                self._assigned[node] = masks
                changed.append(node)
        return {node: assignment for node in changed if (assignment := self.last_assignment(node))}
