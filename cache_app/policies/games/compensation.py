"""The algorithms with payments: aggregate-value (AC) and object-value (OC) compensation.

A time step takes three rounds: nodes announce what they hold, those in turn propose an update,
and their neighbours make offers. An offer that deters an update stands as a payment per second.
The paper repeats that proposal in every turn; here it is repeated only after a change.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import fsum
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta

from ..base import NetworkView
from .messages import on_topic
from .offers import Proposal, aggregate_value, object_values
from .opt_out import OptOutPlayer
from .player import IN_WHAT_ORDER, WHO_UPDATES
from .reply import exceeds
from .schedules import TurnOrder

ANNOUNCE, PROPOSE, OFFER = range(3)


class _Promise(NamedTuple):
    """A standing offer to a neighbour."""

    proposal: Proposal
    amount: float
    # The offer against this proposal alone. When that changes, the promise is out of date.
    stake: list[float]


class Compensation(OptOutPlayer):
    """An update is made only if it gains more than the neighbours offer, so total cost falls."""

    rounds_per_step = 3

    order: Annotated[TurnOrder, IN_WHAT_ORDER] = "fixed"
    rounds: Annotated[int, Meta(ge=0, description="rounds per tick, 3 for each time step")] = 150
    pre_rounds: Annotated[int, Meta(ge=0, description="rounds before traffic starts")] = 450

    def offer(self, proposer: int, proposals: Mapping[int, Proposal]) -> list[float]:
        raise NotImplementedError

    def start(self) -> None:
        self._proposed: frozenset[int] | None = None
        # By neighbour: what this node pays, and what it is paid.
        self._promises: dict[int, _Promise] = {}
        self._income: dict[int, float] = {}
        self._deterred = 0
        super().start()

    def restart(self, round: int) -> None:
        super().restart(round)
        self._deterred = 0

    def reconsider(self) -> None:
        self._reopen()
        for proposer, promise in list(self._promises.items()):
            if self.is_out or self.offer(proposer, {proposer: promise.proposal}) != promise.stake:
                del self._promises[proposer]
                self.outbox.put([proposer], "withdraw")

    def act(self, round: int, messages: Mapping[int, Any]) -> None:
        for proposer in on_topic(messages, "release"):
            self._promises.pop(proposer, None)
        step, phase = divmod(round, self.rounds_per_step)
        if phase == PROPOSE and not self.is_out:
            proposals = on_topic(messages, "propose")
            self._make_offers({sender: Proposal(*lists) for sender, lists in proposals.items()})
        elif phase == OFFER:
            offers = on_topic(messages, "offer")
            self._decide(round, {payer: fsum(amounts) for payer, amounts in offers.items()})
        if self._income.keys() & on_topic(messages, "withdraw"):
            self._reopen()
        if phase == ANNOUNCE and self.wants_to_move(step):
            self._proposed = preferred = self.preferred()
            proposal = Proposal(sorted(self.held - preferred), sorted(preferred - self.held))
            self.outbox.put(self.node.neighbours, "propose", list(proposal))

    def next_round(self, round: int) -> int:
        return super().next_round(round) if self._proposed is None else round + 1

    def _make_offers(self, proposals: Mapping[int, Proposal]) -> None:
        for proposer, proposal in proposals.items():
            amounts = self.offer(proposer, proposals)
            stake = amounts if len(proposals) == 1 else self.offer(proposer, {proposer: proposal})
            # An offer of nothing is kept too, since this node may come to have a stake.
            self._promises[proposer] = _Promise(proposal, fsum(amounts), stake)
            self.outbox.put([proposer], "offer", amounts if any(amounts) else [])

    def _decide(self, round: int, offers: dict[int, float]) -> None:
        proposed, self._proposed = self._proposed, None
        if proposed is not None:
            gain = self.costs.saving(proposed - self.held)
            loss = self.costs.saving(self.held - proposed)
            if not exceeds(gain, loss + fsum(offers.values())):
                self._income = offers
                self._deterred += 1
                self.rest()
                return
            self.update(round, proposed)
        self.outbox.put(offers, "release")

    def _reopen(self) -> None:
        """Gives up the payments for staying put, and is free to propose again."""
        self.outbox.put(self._income, "release")
        self._income, self._proposed = {}, None
        super().reconsider()

    def report(self) -> dict[str, Any]:
        return super().report() | {
            "compensation_paid": fsum(promise.amount for promise in self._promises.values()),
            "compensation_received": fsum(self._income.values()),
            "_income": {payer: amount for payer, amount in self._income.items() if amount},
            "_deterred": self._deterred,
        }

    def summarise(
        self, network: NetworkView, reports: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        names = network.paths.network.names
        return super().summarise(network, reports) | {
            "deterred_updates": sum(report["_deterred"] for report in reports),
            "compensation": fsum(report["compensation_received"] for report in reports),
            "compensations": [
                {"from": names[payer], "to": name, "amount": amount}
                for name, report in zip(names, reports)
                for payer, amount in report["_income"].items()
            ],
        }


class Ac(Compensation):
    """Neighbours offer an operator what its whole update would cost them, to deter it.

    1. In its turn, a node proposes its best reply to its neighbours.
    2. Each offers one amount: what the whole update would add to its own cost (equation 12).
    3. The node updates if it gains more than the sum of the offers. Otherwise it takes the payments
       and keeps its objects.
    4. With `opt_out`, once all have settled, a node that is worse off than alone stops sharing.

    Aggregate-value compensation, figures 4 and 6 of V. Pacifici and G. Dán, "Distributed Algorithms
    for Content Allocation in Interconnected Content Distribution Networks", IEEE INFOCOM, 2015.
    """

    # Two proposers with a common neighbour could together cost it more than it offers.
    schedule: Annotated[Literal["single", "2-independent"], WHO_UPDATES] = "2-independent"

    def offer(self, proposer: int, proposals: Mapping[int, Proposal]) -> list[float]:
        return aggregate_value(self.costs, self.held, proposer, proposals)


class Oc(Compensation):
    """As ac, but with an offer for each evicted object, so more operators can update at once.

    1. In their turn, nodes that are not neighbours propose their best replies.
    2. For each object to be evicted, a neighbour that fetches it there offers what it would lose if
       all the proposed evictions were made.
    3. The node updates if it gains more than the sum of the offers, and opts out as in `Ac`.

    Object-value compensation, figures 5 and 6 of V. Pacifici and G. Dán, "Distributed Algorithms
    for Content Allocation in Interconnected Content Distribution Networks", IEEE INFOCOM, 2015.
    """

    schedule: Annotated[Literal["single", "1-independent", "2-independent"], WHO_UPDATES] = (
        "1-independent"
    )

    def offer(self, proposer: int, proposals: Mapping[int, Proposal]) -> list[float]:
        return object_values(self.costs, self.held, proposer, proposals)
