"""The steps of a periodic policy's tick, which both backends carry out on every live node.

A plan is a policy's rounds of messages, and then its placement:

    begin_tick   each node updates its demand, and says whether that calls for a plan
    begin_plan   each takes the demand that the plan is for
    exchange     some rounds of messages
    end_plan     each adopts its placement

Without `frugal`, every tick is one whole plan. With it, a plan begins only if demand has changed
or the last plan did not settle. Its rounds then run while their messages have cost less than
`overhead` of the users' traffic, so a plan can take several ticks. Like the ticks themselves,
these steps reach the nodes outside the network's links.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, Literal

import msgspec

from cachelab.cache_app.planner import PlanEnd, TickStart
from cachelab.cache_app.policies import PeriodicPolicy, Policy
from cachelab.cache_app.policies.base import is_frugal
from cachelab.cache_app.setting import Setting

# A step, and its argument for each node. The backend answers with each live node's result.
Step = tuple[Literal["begin_tick", "begin_plan", "exchange", "end_plan"], Callable[[int], Any]]
Steps = Generator[Step, Mapping[int, Any], bool]
RESULTS: dict[str, Any] = {
    "begin_tick": TickStart,
    "begin_plan": None,
    "exchange": dict[int, int],
    "end_plan": PlanEnd,
}

# A plan has settled if it changed less than this share of the wanted bytes.
_SETTLED_SHARE = 0.2


class PlanningRecord(msgspec.Struct):
    """How a frugal policy's planning went, warm-up included."""

    plans: int = 0
    rounds: int = 0
    ticks: int = 0
    # The ticks that ended with a plan held back by `overhead`.
    held_back: int = 0
    # The workload time of the last tick that ended with a settled plan for the demand.
    last_settled: float | None = None


def _same(argument: Any) -> Callable[[int], Any]:
    return lambda node: argument


class Planning:
    def __init__(self, policy: PeriodicPolicy, setting: Setting) -> None:
        self.record = PlanningRecord()
        self._policy, self._setting = policy, setting
        self._is_frugal = is_frugal(policy)
        self._rounds: range | None = None
        self._is_due = True
        self._has_sent = False
        # In the units of NTC × seconds.
        self._allowance = 0.0

    @classmethod
    def of(cls, policy: Policy, setting: Setting) -> "Planning | None":
        return cls(policy, setting) if isinstance(policy, PeriodicPolicy) else None

    def frugal_record(self) -> PlanningRecord | None:
        return self.record if self._is_frugal else None

    def tick(self, number: int, rates: Sequence[Mapping[int, float]] | None) -> Steps:
        """Returns whether some node now has chunks to fetch."""
        policy, record = self._policy, self.record
        starts: Mapping[int, TickStart] = yield "begin_tick", lambda n: (number, rates and rates[n])
        record.ticks += 1
        self._is_due |= not self._is_frugal
        for node, start in starts.items():
            for producer, size in sorted(start.requested.items()):
                way = self._setting.paths.from_origin(node, producer)
                self._allowance += policy.overhead * self._price(way.hops, way.cost, size)
            self._is_due |= start.wants_plan
        if self._rounds is None and self._is_due:
            stop = policy.pre_rounds + record.plans * policy.rounds
            self._rounds = range(stop - policy.rounds if record.plans else 0, stop)
            self._is_due = self._has_sent = False
            yield "begin_plan", _same(None)
        has_moves = False
        if self._rounds is not None:
            yield from self._exchange(is_paid_for=self._is_frugal and number > 0)
            if self._rounds:
                record.held_back += 1
                return False
            has_moves = self._conclude((yield "end_plan", _same(None)))
        if not self._is_due and record.plans > 1:
            record.last_settled = round(number * policy.tick, 9)
        return has_moves

    def _exchange(self, is_paid_for: bool) -> Generator[Step, Mapping[int, Any], None]:
        while self._rounds and (not is_paid_for or self._allowance >= 0):
            rounds = self._rounds[:1] if is_paid_for else self._rounds
            self._rounds = self._rounds[len(rounds) :]
            self.record.rounds += len(rounds)
            sent = yield "exchange", _same((rounds.start, rounds.stop))
            for sender in sorted(sent) if self._is_frugal else ():
                for receiver, size in sorted(sent[sender].items()):
                    self._has_sent = True
                    way = self._setting.paths.toward(receiver)[sender]
                    self._allowance -= self._price(way.hops, way.cost, size)

    def _conclude(self, ends: Mapping[int, PlanEnd]) -> bool:
        self._rounds = None
        self.record.plans += 1
        changed = sum(end.changed for end in ends.values())
        wanted = sum(end.size for end in ends.values())
        is_settled = all(end.has_settled for end in ends.values())
        # Without messages, another plan for the same demand would come out the same.
        is_moving = self._has_sent and changed > _SETTLED_SHARE * wanted
        self._is_due |= is_moving or not is_settled
        return any(end.has_moves for end in ends.values())

    def _price(self, hops: int, cost: float, size: int) -> float:
        return self._setting.transport_cost(hops * size, cost * size)
