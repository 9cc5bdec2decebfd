"""Section 4.1, figure 3 and algorithm 1: local greedy swapping.

A parent works out the swaps with its children, and sends each its new draft. Swaps leave R_i of
the parent as it is, so separate subtrees go on at the same time.
"""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import NamedTuple

from .base import TreePolicy
from .procedures import Procedure


class Swap(NamedTuple):
    # How much more the subtree demands the object that it takes, o, than the one it gives up, p.
    extra_demand: float
    taken: int
    given: int


def best_swap(
    demand: Mapping[int, float], offered: Set[int], own: Set[int], below: Set[int]
) -> Swap | None:
    """A node's best member of T(A). `offered` holds only objects that its subtree lacks."""
    rate, taken = max(((demand.get(obj, 0), obj) for obj in offered), default=(0, 0))
    if not rate:
        return None
    # Equation 5; or else a descendant has a copy, and then nothing is lost.
    spare = [(demand.get(obj, 0), obj) for obj in own if obj in below or demand.get(obj, 0) < rate]
    if not spare:
        return None
    lost_rate, given = min(spare)
    return Swap(rate - lost_rate, taken, given)


class LocalGreedySwapping(TreePolicy):
    """On a tree, a node swaps objects with its parent for ones that its subtree demands more.

    1. Start from the last result, with free slots filled at random.
    2. For each child, find the parent's object that the child's subtree lacks and demands most, and
       the child's least demanded object that it can spare for it.
    3. Make the swap that saves most. Then each child may replace an object that the parent can
       still supply by a copy of one that its subtree demands more.
    4. The root swaps with the backbone, which holds everything.
    5. Sweep the tree until no swap is left.

    Section 4.1 and algorithm 1 of V. Pacifici, S. Jošilo and G. Dán, "Distributed Algorithms for
    Content Caching in Mobile Backhaul Networks", in Pacifici's doctoral thesis, "Resource
    Allocation in Operator-owned Content Delivery Systems", KTH, 2016.
    """

    name = "lgs"

    def first_draft(self) -> set[int]:
        return self.random_draft()

    def sweep(self, note: list[int] | None) -> Procedure[None]:
        if note is not None:
            self.draft = set(note)
        while self._swap_with_children() or self._swap_with_backbone():
            pass
        yield from self.sweep_all({c: sorted(b.draft) for c, b in self.branches.items()})

    def replace(self, node: int, given: int, taken: int) -> None:
        """Changes this node's draft or a child's."""
        if node == self.node.id:
            self.draft ^= {given, taken}
        else:
            branch = self.branches[node]
            branch.draft ^= {given, taken}
            branch.held.add(taken)
            if given not in branch.below:
                branch.held.remove(given)

    def _swap_with_children(self) -> bool:
        """One iteration of algorithm 1, if any child wants a swap."""
        swaps = {
            child: swap
            for child, b in self.branches.items()
            if (swap := best_swap(b.demand, self.draft - b.held, b.draft, b.below))
        }
        if not swaps:
            return False
        chosen = max(swaps, key=lambda c: self.branches[c].price * swaps[c].extra_demand)
        _, taken, given = swaps[chosen]
        stock = self.draft | {given}
        self.replace(chosen, given, taken)
        if given not in self.draft:
            self.replace(self.node.id, taken, given)

        # Step 2: a child may drop what stays within this node's reach, for a copy of another.
        for child, b in self.branches.items():
            droppable = (stock & b.draft) - ({taken} if child == chosen else set())
            while copy := best_swap(b.demand, stock - b.held, droppable, b.below):
                self.replace(child, copy.given, copy.taken)
                droppable.remove(copy.given)
        self.iterations += 1
        return True

    def _swap_with_backbone(self) -> bool:
        """The root's swaps. A node whose parent has no cache would get nothing without them."""
        if self.place.parent_slots:
            return False
        demand, below, before = self.subtree_demand, self.held_below(), self.iterations
        offered = self.best({o: demand[o] for o in demand.keys() - below - self.draft})
        while swap := best_swap(demand, offered, self.draft, below):
            self.replace(self.node.id, swap.given, swap.taken)
            offered.remove(swap.taken)
            self.iterations += 1
        return self.iterations > before
