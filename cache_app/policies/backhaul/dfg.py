"""Section 3 and figure 2: depth-first greedy."""

from __future__ import annotations

from collections.abc import Mapping

from .base import TreePolicy
from .procedures import Procedure


class DepthFirstGreedy(TreePolicy):
    """On a tree, depth first, each node takes the objects that lower the total cost most.

    1. Sum the demand up the tree, and start from empty caches.
    2. Visit the nodes depth first, from the root.
    3. Each takes the objects that save most on the downlinks, given the choices before it.

    Section 3 and figure 2 of V. Pacifici, S. Jošilo and G. Dán, "Distributed Algorithms for Content
    Caching in Mobile Backhaul Networks", in Pacifici's doctoral thesis, "Resource Allocation in
    Operator-owned Content Delivery Systems", KTH, 2016.
    """

    name = "dfg"
    repeats = False

    def first_draft(self) -> set[int]:
        return set()

    def sweep(self, note: Mapping[int, float] | None) -> Procedure[None]:
        """The note says what a copy of each object would save on the downlinks further up."""
        savings = dict(note or {})
        for obj, rate in self.subtree_demand.items():
            savings[obj] = savings.get(obj, 0) + self.place.price * rate
        # One object's saving does not depend on another's, so lines 5 to 8 take the best K_i.
        self.draft = self.best(savings)
        self.iterations += len(self.draft)
        for child in list(self.branches):
            for obj in self.draft | self.held_below():
                savings.pop(obj, None)
            yield from self.sweep_one(child, savings)
