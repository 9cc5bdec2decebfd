"""The update rule of Kvaternik et al.: equation 27, and its unreduced form, equation 10."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..base import NetworkView, Placement
from .cost import Cost, Weights
from .design import Design
from .projection import SHARE, Array, onto_cache, onto_triangles
from .rounding import Rounding
from .step import AgreedSteps


class Rco(Design):
    """Nearby nodes agree, by reduced consensus, on which block of each object each one holds.

    1. Before traffic, give each node a segment of every object, and a cluster of nearby nodes that
       have the other segments.
    2. A node's decision is the start and size of its block of each object. Each node keeps
       estimates of its own decision and of some nearby nodes'.
    3. In each round, average the estimates with those of the peers (weights of equation 23).
    4. Step down the gradient of the node's own cost (24), and project onto the constraints (18).
       With step 3, this is equation 27.
    5. At each tick, round the node's own blocks to chunks, and hold those.

    K. Kvaternik, J. Llorca, D. Kilper and L. Pavel, "A Methodology for the Design of
    Self-Optimizing, Decentralized Content-Caching Strategies".
    """

    routing = "nearest"
    reduced = True

    # S(i): the nodes whose decisions this one estimates.
    owners: list[int]
    # The paper's xi_i, by place in `owners`, START or SHARE, and object.
    estimates: Array

    def start(self) -> None:
        plan, catalog = self.node.plan, self.node.catalog
        self.owners = sorted(plan["averaging"])
        self.estimates = np.zeros((len(self.owners), 2, len(catalog)))
        self._own = self.owners.index(self.node.id)
        self._cluster = [self.owners.index(member) for member in plan["cluster"]]
        self._weights = Weights(*plan["weights"])
        self._sizes = np.array(catalog.sizes, dtype=float)

        # For each peer: the places of the estimates shared with it, and its weight in each.
        self._shared: dict[int, tuple[Any, Array]] = {}
        by_place = [plan["averaging"][owner] for owner in self.owners]
        for peer in sorted({peer for weights in by_place for peer in weights}):
            places = [place for place, weights in enumerate(by_place) if peer in weights]
            weights = np.array([by_place[place][peer] for place in places])
            self._shared[peer] = np.array(places), weights[:, None, None]

        self._agreed = AgreedSteps(
            len(catalog), plan["margin"], max(plan["flood_rounds"], self.rounds)
        )
        # A node without a cache has no segment, and only tells its cluster what it wants.
        self._rounding = None
        if self._own in self._cluster:
            self._rounding = Rounding(catalog, self._cluster.index(self._own))
        self._counts = dict.fromkeys(["rounds", "updated", "exchanged", "for_step"], 0)
        self._read_demand()

    def peers(self) -> Iterable[int]:
        return self._shared

    def send(self, round: int) -> Mapping[int, Any]:
        self._follow_demand()
        news = self._agreed.news(round, self._curvature) if self.step == "auto" else None
        return {peer: [self.estimates[places], news] for peer, (places, _) in self._shared.items()}

    def receive(self, round: int, messages: Mapping[int, Any]) -> None:
        """Equation 27: average with the peers, step down the own cost, and project."""
        averaged = self.estimates.copy()
        # Written as differences, so that a silent peer's weight stays with this node.
        for peer, (theirs, news) in messages.items():
            places, weights = self._shared[peer]
            averaged[places] += weights * (theirs - self.estimates[places])
            self._counts["exchanged"] += theirs.size
            if news is not None:
                self._agreed.hear([news])
                self._counts["for_step"] += news.size
        steps = self._agreed.steps() if self.step == "auto" else np.array(self.step)
        moved = averaged - steps * self.cost.gradient(self.estimates)
        self.estimates = onto_triangles(moved)
        self.estimates[self._own] = onto_cache(
            moved[self._own], self._sizes, self.node.capacity, steps
        )
        self._counts["rounds"] += 1
        self._counts["updated"] += self.estimates.size

    def placement(self) -> Placement | None:
        if self._rounding is None:
            return None
        self._follow_demand()
        space = self.node.capacity
        # Where storage costs energy, the decision also says how much of the cache to use.
        if self._weights.caching.any():
            chosen = (self.estimates[self._own, SHARE] * self._sizes).sum()
            space = min(space, int(chosen + self.node.catalog.unit / 2))
        worth = self.cost.worth_of_more(self.estimates) / self._sizes
        return self._rounding.runs(self.estimates[self._cluster], worth, space)

    def report(self) -> Mapping[str, Any]:
        return {"estimates": len(self.owners), "_cluster": self.node.plan["cluster"]} | {
            f"_{name}": count for name, count in self._counts.items()
        }

    def summarise(
        self, network: NetworkView, reports: Sequence[Mapping[str, Any]]
    ) -> Mapping[str, Any]:
        """The counts of Remark 6.1, and the design in the form that the parameters take."""

        def per_round(key: str) -> float:
            return float(sum(report[key] for report in reports) / max(reports[0]["_rounds"], 1))

        names = network.paths.network.names
        clusters = {
            name: [names[member] for member in report["_cluster"]]
            for name, report in zip(names, reports)
        }
        return {
            "values_updated_per_round": per_round("_updated"),
            "values_exchanged_per_round": per_round("_exchanged"),
            "step_values_per_round": per_round("_for_step"),
            "segments": {name: c.index(name) + 1 for name, c in clusters.items() if name in c},
            "clusters": {name: [m for m in c if m != name] for name, c in clusters.items()},
        }

    def _follow_demand(self) -> None:
        # Demand changes only at a tick, and then comes as a new mapping.
        if self.node.demand() is not self._demand:
            self._read_demand()

    def _read_demand(self) -> None:
        self._demand = demand = self.node.demand()
        rates = np.zeros(len(self._sizes))
        rates[list(demand)] = list(demand.values())
        self.cost = Cost(self._weights, rates, self._own, self._cluster)
        self._curvature = self.cost.curvature()


class Co(Rco):
    """As rco, but unreduced: every node estimates the blocks of every node.

    1. Set up segments and clusters as `Rco` does.
    2. In each round, average the estimates of all nodes' decisions with the peers, step down the
       gradient of the node's own cost, and project (equation 10).
    3. At each tick, round the node's own blocks to chunks, and hold those.

    K. Kvaternik, J. Llorca, D. Kilper and L. Pavel, "A Methodology for the Design of
    Self-Optimizing, Decentralized Content-Caching Strategies".
    """

    reduced = False
