"""Section 4.2, figures 4 and 5: h-push down.

Nodes take turns, depth first. A node's proposal climbs to its horizon and collects the terms of
the test in line 8. If it passes, it climbs on to the root, and the move comes back down: each
node hands one object to its child, and takes the one that its parent handed to it.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

from msgspec import Meta

from .base import SWEEP, TreePolicy
from .procedures import Call, Procedure
from .subtree import Branch

# In place of an object: a free slot to fill, or nothing to hand down.
NOTHING = -1
# So that a sweep ends soon, and the root can hand out its result or notice new demand.
_MOVES_PER_TURN = 10
# A gain and a loss that differ only by rounding must not count as progress.
_ROUNDING = 1e-9


class Proposal(NamedTuple):
    """Node i's proposal to evict an object, with the terms gathered so far on its way up."""

    # The links between node i and the sender.
    climbed: int
    # For each object that it might evict, what that costs on the downlinks so far.
    losses: dict[int, float]
    # Those of which node i has the only copy in the sender's subtree.
    sole: list[int]
    # The terms of line 7 so far.
    gain: float


class Move(NamedTuple):
    evicted: int
    handed: int


class PushDown(TreePolicy):
    """On a tree, a node evicts an object if pushing one down from each ancestor saves more.

    1. From the leaves up, each node takes the most demanded objects that its subtree lacks.
    2. In its turn, a node sends up what evicting each of its objects would cost.
    3. Each ancestor within `horizon` adds what handing its best object down would save.
    4. If the saving exceeds the cheapest eviction, the node evicts, each ancestor hands one object
       down, and the root takes one from the backbone.
    5. Sweep the tree, depth first, until no node moves.

    Section 4.2, figures 4 and 5, of V. Pacifici, S. Jošilo and G. Dán, "Distributed Algorithms for
    Content Caching in Mobile Backhaul Networks", in Pacifici's doctoral thesis, "Resource
    Allocation in Operator-owned Content Delivery Systems", KTH, 2016.
    """

    name = "push-down"

    horizon: Annotated[int, Meta(ge=0, description="how many ancestors' subtrees a node sees")] = 4

    def first_draft(self) -> set[int]:
        demand, below = self.subtree_demand, self.held_below()
        if self.place.parent is None:
            self._backbone = sorted(demand, key=lambda obj: (-demand[obj], obj))
        return self.best({obj: rate for obj, rate in demand.items() if obj not in below})

    def sweep(self, note: None) -> Procedure[None]:
        for _ in range(_MOVES_PER_TURN if self.place.slots else 0):
            move = yield from self._propose(self._own_proposal())
            if move is None:
                break
            self.finish(move)
        for child in list(self.branches):
            answer = yield from self.ask_child(child, (SWEEP, None))
            while isinstance(answer, dict):
                move = yield from self._relay(child, Proposal(*answer["proposal"]))
                answer = yield from self.ask_child(child, {"move": move})
            self.take_status(child, answer)

    def finish(self, move: Move) -> None:
        """The end of an iteration, at the node that proposed it."""
        self.draft = (self.draft - {move.evicted} | {move.handed}) - {NOTHING}
        self.iterations += 1

    def _own_proposal(self) -> Proposal:
        if len(self.draft) < self.place.slots:
            return Proposal(0, {NOTHING: 0.0}, [], 0.0)
        losses = dict.fromkeys(sorted(self.draft), 0.0)
        return self._with_own_downlink(Proposal(0, losses, sorted(self.draft), 0.0), self.node.id)

    def _with_own_downlink(self, proposal: Proposal, source: int) -> Proposal:
        """Adds the loss for each object that would be gone from this node's whole subtree."""
        others = [branch.held for child, branch in self.branches.items() if child != source]
        if source != self.node.id:
            others.append(self.draft)
        sole = sorted(set(proposal.sole).difference(*others))
        for obj in sole:
            proposal.losses[obj] += self.place.price * self.subtree_demand.get(obj, 0)
        return proposal._replace(sole=sole)

    def _relay(self, child: int, proposal: Proposal) -> Procedure[Move | None]:
        """An ancestor's part: its terms on the way up, and its step of the move on the way down."""
        branch, sole_below = self.branches[child], proposal.sole
        if proposal.climbed <= self.horizon:
            proposal = proposal._replace(gain=proposal.gain + self._best_for(branch)[0])
        if proposal.climbed < self.horizon:
            proposal = self._with_own_downlink(proposal, child)
        elif proposal.climbed == self.horizon:
            # Z_i: the cost of losing a copy is unknown if the next one is beyond the horizon.
            known = {o: loss for o, loss in proposal.losses.items() if o not in sole_below}
            evicted = _worth_evicting(known, proposal.gain)
            if evicted is None:
                return None
            proposal = proposal._replace(losses={evicted: known[evicted]}, sole=[])

        move = yield from self._propose(proposal._replace(climbed=proposal.climbed + 1))
        if move is None:
            return None
        if move.evicted in sole_below:
            branch.held.discard(move.evicted)
        # A node with nothing of its own hands on what it got.
        handed = move.handed
        if self.draft:
            handed = self._best_for(branch)[1]
            self.draft = (self.draft - {handed} | {move.handed}) - {NOTHING}
        branch.held |= {handed} - {NOTHING}
        return Move(move.evicted, handed)

    def _propose(self, proposal: Proposal) -> Procedure[Move | None]:
        """Asks the parent. The root answers for the backbone, which holds everything."""
        parent = self.place.parent
        if parent is not None:
            move = (yield Call({parent: {"proposal": proposal}}))[parent]["move"]
            return None if move is None else Move(*move)
        held, gain = self.draft | self.held_below(), proposal.gain
        if proposal.climbed <= self.horizon:
            gain += self.place.price * self.subtree_demand.get(self._best_outside(held), 0)
        evicted = _worth_evicting(proposal.losses, gain)
        if evicted is None:
            return None
        if evicted in proposal.sole:
            held.discard(evicted)
        return Move(evicted, self._best_outside(held))

    def _best_for(self, branch: Branch) -> tuple[float, int]:
        """Line 5 of figure 4: what moving the best object down saves, and that object."""
        lacking = [(branch.demand.get(obj, 0), obj) for obj in self.draft - branch.held]
        rate, obj = max(lacking) if lacking else (0, max(self.draft, default=NOTHING))
        return branch.price * rate, obj

    def _best_outside(self, held: set[int]) -> int:
        return next((obj for obj in self._backbone if obj not in held), NOTHING)


def _worth_evicting(losses: dict[int, float], gain: float) -> int | None:
    """Lines 6 and 8 of figure 5: the cheapest eviction, if the move saves more than it costs."""
    cheapest = min(losses, key=lambda obj: (losses[obj], obj), default=None)
    return cheapest if cheapest is not None and gain > losses[cheapest] * (1 + _ROUNDING) else None
