"""Runs a central policy: request counts go in, an assignment for each changed node comes out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from cachelab.cache_app.frugal.window import demand_for
from cachelab.cache_app.hooks import blaming, overrides
from cachelab.cache_app.placement import PolicyError, require, to_masks
from cachelab.cache_app.policies import CentralPolicy, Placement, Policy
from cachelab.cache_app.policies.base import is_frugal, ranks_holders
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.setting import Setting


def counts_demand(policy: Policy) -> bool:
    """Whether the switches must count each node's requests for each object."""
    if not isinstance(policy, CentralPolicy) or policy.demand != "measured":
        return False
    return overrides(policy, CentralPolicy.place)


class CentralPlanner:
    def __init__(self, policy: CentralPolicy, setting: Setting) -> None:
        self._policy = policy
        self._setting, self._routing = setting, setting.routing(policy)
        self._view = setting.view("central", policy)
        sizes = setting.capacities
        self._demand = [demand_for(policy, setting.catalog, size, len(sizes)) for size in sizes]
        self._assigned: dict[int, dict[int, int]] = {}
        self._encoded: dict[int, bytes] = {}
        self._last_tick = 0
        self.reads_loads = ranks_holders(policy)
        self._last_ranking: int | None = None

    def count(self, node: int, obj: int, requests: int = 1) -> None:
        """Requests of the users at this node, which may be a router."""
        cache = self._setting.serving_cache(self._routing, node, obj)
        if cache != self._setting.network.origin:
            self._demand[cache].current[obj] += requests

    def last_assignment(self, node: int) -> bytes | None:
        """What the node was last told to hold."""
        return self._encoded.get(node)

    def rank(self, number: int, carried: Mapping[tuple[int, int], float]) -> dict[int, list[int]]:
        """`carried` has each link's bytes since the last call. The first call has no such time."""
        policy, network = self._policy, self._setting.network
        seconds = 0 if self._last_ranking is None else (number - self._last_ranking) * policy.tick
        self._last_ranking = number
        loads = {
            (sender, receiver): carried.get((sender, receiver), 0) / seconds if seconds else 0.0
            for receiver, links in enumerate(network.incoming)
            for sender in sorted(links)
        }
        with blaming(policy.rank_holders):
            ranked = policy.rank_holders(self._view, loads)
            require(ranked, Mapping, "a dictionary with a list of holders for each cache")
            lists = {int(node): list(map(int, holders)) for node, holders in ranked.items()}
            if wrong := {*lists, *(h for order in lists.values() for h in order)} - {
                *network.nodes
            }:
                raise PolicyError(f"it named node {min(wrong)}, which does not exist")
        return lists

    def tick(
        self, number: int, true_rates: Sequence[Mapping[int, float]] | None
    ) -> dict[int, bytes]:
        # A planner that starts in mid-run is given all the requests so far.
        ticks, self._last_tick = number - self._last_tick, number
        for node, demand in enumerate(self._demand):
            demand.update(number, None if true_rates is None else true_rates[node], ticks)
        if number:
            if not any(demand.is_stale for demand in self._demand):
                return {}
            for demand in self._demand:
                demand.refresh()
        rates = [demand.rates for demand in self._demand]
        if number and is_frugal(self._policy):
            rates = self._without_single_requests()
        with blaming(self._policy.place):
            return self._assign(self._policy.place(self._view, rates))

    def _assign(self, placements: Mapping[int, Placement]) -> dict[int, bytes]:
        require(placements, Mapping, "a dictionary with a placement for each node, or {}")
        changed = []
        for key, placement in placements.items():
            if key not in self._setting.network.nodes:
                raise PolicyError(f"it placed content at node {key!r}, which does not exist")
            node, masks = int(key), to_masks(placement, self._setting.catalog)
            if node in self._setting.network.routers:
                if masks:
                    raise PolicyError(f"it placed content at node {node}, which has no cache")
            elif masks != self._assigned.get(node):
                self._encoded[node] = self._encode(node, masks)
                self._assigned[node] = masks
                changed.append(node)
        return {node: self._encoded[node] for node in changed}

    def _without_single_requests(self) -> list[Mapping[int, float]]:
        """One request in the whole network is no reason for a copy. Such objects can be most of a
        large catalogue's, and the caches' spare room keeps them as well as a plan would."""
        requests: Counter[int] = Counter()
        for demand in self._demand:
            requests.update(
                {obj: round(rate * demand.seconds) for obj, rate in demand.rates.items()}
            )
        return [
            {obj: rate for obj, rate in demand.rates.items() if requests[obj] > 1}
            for demand in self._demand
        ]

    def _encode(self, node: int, masks: dict[int, int]) -> bytes:
        if not is_frugal(self._policy):
            return codec.encode(codec.pack_masks(masks))
        # The node weighs each object that it lacks against one that it would give up.
        rates = {
            obj: self._policy.saved_requests(node, obj)
            for obj in sorted({*masks, *self._assigned.get(node, ())})
        }
        saved = {obj: self._demand[node].saved_fetches(rates[obj]) for obj in rates if rates[obj]}
        return codec.encode((codec.pack_masks(masks), saved))
