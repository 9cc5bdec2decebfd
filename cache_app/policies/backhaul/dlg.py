"""Section 5: the selfish baseline, distributed local greedy."""

from __future__ import annotations

from typing import Any

from .base import TreePolicy
from .procedures import Procedure


class DistributedLocalGreedy(TreePolicy):
    """On a tree, each node in turn takes the objects that lower its own users' cost most.

    1. Start from the last result, with free slots filled at random.
    2. Visit each node once, depth first.
    3. It values an object by its own users' demand times the cost of reaching the nearest other
       copy, and takes the most valuable. A copy below it costs nothing to reach.

    The selfish baseline in section 5 of V. Pacifici, S. Jošilo and G. Dán, "Distributed Algorithms
    for Content Caching in Mobile Backhaul Networks", in Pacifici's doctoral thesis, "Resource
    Allocation in Operator-owned Content Delivery Systems", KTH, 2016.
    """

    name = "dlg"
    repeats = False

    def first_draft(self) -> set[int]:
        return self.random_draft()

    def sweep(self, note: Any) -> Procedure[None]:
        """The note is the parent's distance from the backbone, and from the nearest copy of each
        object that is held outside this subtree."""
        from_backbone, from_copies = note or (0.0, {})
        from_backbone += self.place.price
        distances = {obj: distance + self.place.price for obj, distance in from_copies.items()}

        below = self.held_below()
        self.draft = self.best(
            {
                obj: 0 if obj in below else rate * distances.get(obj, from_backbone)
                for obj, rate in self.own_demand.items()
            }
        )
        self.iterations += 1
        for child in list(self.branches):
            at_hand = dict.fromkeys(sorted(self.draft | self.held_below(without=child)), 0.0)
            yield from self.sweep_one(child, (from_backbone, distances | at_hand))
