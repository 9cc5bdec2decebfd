"""A node's moves: the best reply and the lazy step (the convergence paper's definitions 1 and 4).

Objects are cached whole. With equal sizes the best reply is exact. With unequal sizes it is a
knapsack problem, filled greedily by worth, and the result is taken only if it lowers the cost.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable

from .costs import Costs

# A gain below this share of the amounts compared is a rounding error.
TOLERANCE = 1e-12


def exceeds(amount: float, other: float) -> bool:
    return amount - other > TOLERANCE * max(amount, other)


def in_isolation(costs: Costs, capacity: int) -> frozenset[int]:
    """The best allocation without neighbours: the papers' a(0) and A^I."""
    return _fill(costs, costs.ranking(), capacity)


def best_reply(
    costs: Costs, held: frozenset[int], capacity: int, candidates: Iterable[int] | None = None
) -> frozenset[int]:
    """The best allocation, or `held` if none is better. Only `candidates` may be inserted."""

    def rank(obj: int) -> tuple[float, bool, float, int]:
        # On equal worth an object that is here stays, so that every swap is a gain.
        return -costs.worth(obj), obj not in held, -costs.demand.get(obj, 0.0), obj

    ranked: Iterable[int]
    if candidates is None:
        # The other objects keep their order, so only the top of a large catalogue is read.
        special = (held | (costs.busy.keys() & costs.demand.keys())) - costs.permanent
        others = (rank(obj) for obj in costs.ranking() if obj not in special)
        ranked = (key[-1] for key in heapq.merge(sorted(map(rank, special)), others))
    else:
        ranked = sorted(held.union(candidates) - costs.permanent, key=rank)
    reply = _fill(costs, ranked, capacity)
    return reply if improves(costs, held, reply) else held


def lazy_reply(
    costs: Costs, held: frozenset[int], capacity: int, candidates: Iterable[int] | None = None
) -> frozenset[int]:
    """Swaps the worst cached object for the best missing one, and fills any free room."""
    best = best_reply(costs, held, capacity, candidates)
    if best == held:
        return held
    first, *others = sorted(best - held, key=lambda obj: (-costs.worth(obj), obj))
    at_risk = sorted(held - best, key=lambda obj: (-costs.worth(obj), obj))
    reply = _fill(costs, [*(held & best), first, *at_risk, *others], capacity)
    # With unequal sizes it may take several insertions to make up for one eviction.
    return reply if improves(costs, held, reply) else best


def improves(costs: Costs, held: frozenset[int], reply: frozenset[int]) -> bool:
    return exceeds(costs.saving(reply - held), costs.saving(held - reply))


def is_best_reply(costs: Costs, held: frozenset[int], capacity: int) -> bool:
    """True at every node, with current news of the neighbours, is a Nash equilibrium."""
    return best_reply(costs, held, capacity) == held


def _fill(costs: Costs, ranked: Iterable[int], room: int) -> frozenset[int]:
    chosen, sizes = [], costs.catalog.sizes
    for obj in ranked:
        if room < costs.smallest_size:
            break
        if sizes[obj] <= room:
            chosen.append(obj)
            room -= sizes[obj]
    return frozenset(chosen)
