"""What a node tells its parent about its subtree, and what the parent keeps of it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class Status(NamedTuple):
    """A node's answer to every job, for its whole subtree."""

    # The draft of the node itself, and all that the drafts of its descendants hold.
    draft: list[int]
    below: list[int]
    # What the drafts save on the subtree's downlinks.
    saving: float
    # The algorithm's steps in this run.
    iterations: int
    # Whether demand has changed since the run began, and whether every node has answered.
    is_stale: bool
    is_whole: bool


class Survey(NamedTuple):
    """A node's answer at the start of a run, for its whole subtree."""

    price: float
    demand: Mapping[int, float]
    # The cost on the subtree's downlinks with empty caches.
    full_cost: float
    # The placement in use, and what it saves there.
    in_use: list[int]
    saving_in_use: float


class Branch:
    """A child's subtree, as its parent knows it."""

    def __init__(self, survey: Survey, status: Status) -> None:
        # c_i and W_i.
        self.price, self.demand = survey.price, survey.demand
        self.update(status)

    def update(self, status: Status) -> None:
        self.status = status
        self.draft, self.below = set(status.draft), set(status.below)
        # R_i.
        self.held = self.draft | self.below
