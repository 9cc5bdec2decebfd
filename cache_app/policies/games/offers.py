"""What a node offers a neighbour for giving up a planned update.

Figures 4 and 5 of Pacifici and Dán, "Distributed Algorithms for Content Allocation in
Interconnected Content Distribution Networks".
"""

from __future__ import annotations

from collections.abc import Mapping
from math import fsum
from typing import NamedTuple

from .costs import Costs


class Proposal(NamedTuple):
    evicted: list[int]
    inserted: list[int]


def aggregate_value(
    costs: Costs, held: frozenset[int], proposer: int, proposals: Mapping[int, Proposal]
) -> list[float]:
    """One amount: what the whole update would add to this node's cost (equation 12)."""
    evicted, inserted = proposals[proposer]
    rise = fsum(
        _rise(costs, obj, {proposer}.symmetric_difference(costs.holders(obj)))
        for obj in (*evicted, *inserted)
        if obj not in held
    )
    return [max(0.0, rise)]


def object_values(
    costs: Costs, held: frozenset[int], proposer: int, proposals: Mapping[int, Proposal]
) -> list[float]:
    """An amount for each evicted object that this node now fetches from the proposer.

    It is the loss if all neighbours carry out their evictions. Figure 5 also counts on their
    insertions, but those may be called off, and then the bound (13) would not hold.
    """

    def loss(obj: int) -> float:
        holders = costs.holders(obj)
        if obj in held or holders[:1] != [proposer]:
            return 0.0
        leaving = {other for other, proposal in proposals.items() if obj in proposal.evicted}
        return _rise(costs, obj, set(holders) - leaving)

    return [loss(obj) for obj in proposals[proposer].evicted]


def _rise(costs: Costs, obj: int, holders: set[int]) -> float:
    return costs.volume(obj) * (costs.price(obj, holders) - costs.price(obj))
