"""Updates without payments: best-reply dynamics, and Local-Greedy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from msgspec import Meta

from ..base import NetworkView
from .player import WHO_UPDATES, Player
from .schedules import Schedule
from .summary import cycle_length

# How often a node makes the same move in the same position before it takes that for a cycle.
# More than once, because a random order can leave a cycle (theorem 3 of the convergence paper).
REPEATS = 5


class BestReply(Player):
    """In its turn, each node caches what saves it most, given what its neighbours hold.

    1. Each node starts with the objects that would be best without neighbours, and tells its
       neighbours what it holds whenever that changes.
    2. In each time step, the `schedule` says which nodes may update.
    3. Such a node values each object by its demand times the extra cost of fetching it from a
       neighbour or the origin, and holds the most valuable. With `step = "lazy"` it makes one swap.
    4. When no node can improve, the allocation is a Nash equilibrium. A node that keeps making the
       same move in the same position stops, and reports a cycle.

    V. Pacifici and G. Dán, "Convergence in Player-Specific Graphical Resource Allocation Games",
    IEEE Journal on Selected Areas in Communications 30(11), 2012.
    """

    rounds: Annotated[int, Meta(ge=0, description="time steps per tick")] = 60
    pre_rounds: Annotated[int, Meta(ge=0, description="time steps before traffic starts")] = 300

    def start(self) -> None:
        super().start()
        self._moves_from: Counter[int] = Counter()
        self._saw_cycle = False

    def restart(self, round: int) -> None:
        super().restart(round)
        self._moves_from.clear()
        self._saw_cycle = False

    def act(self, round: int, messages: Mapping[int, Any]) -> None:
        if not self.wants_to_move(round):
            return
        position = hash((self.held, frozenset(self.costs.offered.items())))
        if self._moves_from[position] < REPEATS:
            self._moves_from[position] += 1
            self.update(round, self.preferred())
        else:
            self._saw_cycle = True
            self.rest()

    def report(self) -> dict[str, Any]:
        report = super().report()
        # A node that only stopped in order to break a cycle has not settled.
        is_stuck = self._saw_cycle and not report["best_reply"]
        return report | {"_settled": report["_settled"] and not is_stuck, "_cycle": self._saw_cycle}

    def summarise(
        self, network: NetworkView, reports: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        names = network.paths.network.names
        stopped = [name for name, report in zip(names, reports) if report["_cycle"]]
        return super().summarise(network, reports) | {
            "cycle": bool(stopped),
            "cycle_length": cycle_length(reports) if stopped else None,
            "cycle_stopped_by": stopped,
        }


class LocalGreedy(BestReply):
    """One operator at a time lowers its own cost, without payments. It may never settle.

    1. In each time step, one node is chosen.
    2. It takes its best reply to what its neighbours hold, as in `BestReply`, and tells them.

    Figure 1 of V. Pacifici and G. Dán, "Distributed Algorithms for Content Allocation in
    Interconnected Content Distribution Networks", IEEE INFOCOM, 2015.
    """

    schedule: Annotated[Schedule, WHO_UPDATES] = "single"
