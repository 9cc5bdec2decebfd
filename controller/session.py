"""The controller's work during one policy's run.

How it works. The app passes every call and switch event to the session one at a time, so
nothing here needs a lock, and nothing may block. A method that must wait for switches or daemons
takes a callback, `then` or `respond`, and returns at once.

1. `install` gives the switches their fixed rules, and takes a first reading of the counters.
2. Each daemon calls `register`, and from then on `announce`s what it gains and loses. `Routes`
   turns that into rule changes, at once or when a daemon asks.
3. Under a central policy, each `tick` reads demand from the counters, runs the policy, and sends
   each daemon its *assignment*: the chunks that it is to hold. A policy that ranks holders gets
   the links' loads first.
4. `sample`, `end_warmup` and `total` read the counters for the wire account.

The controller learns of failures by itself, from port status and from a daemon's closed connection
(`hang_up`). Both lead to `review`, which repairs the routes. The run calls `converge` to wait for
that. A controller that takes over in mid-run loads the earlier readings from `Checkpoints`, and
changes no rule until every live daemon has told it what it holds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

import msgspec

from cachelab.cache_app.policies import CentralPolicy
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.calls import Calls, Respond
from cachelab.cache_app.setting import Setting
from cachelab.cache_app.watchdog import note

from .accounting import counters
from .accounting.checkpoints import Asked, Checkpoints
from .accounting.cookies import Poll
from .accounting.counters import Reading
from .central import CentralPlanner
from .openflow.switches import Switches, countdown
from .openflow.wiring import Wiring
from .routing.routes import Routes


class SessionSpec(msgspec.Struct):
    setting: Setting
    policy: PolicySpec
    # Where `Checkpoints` keeps its files.
    folder: str
    wiring: Wiring | None = None
    # See `routes`.
    steers_on_demand: bool = False
    has_apps: bool = False
    # For a controller that takes over in mid-run: the nodes whose daemons will not call.
    resumes_without: list[int] | None = None


class Session:
    def __init__(self, spec: SessionSpec, switches: Switches) -> None:
        self._setting = setting = spec.setting
        self._switches = switches
        switches.wiring = spec.wiring
        policy = spec.policy.create()
        self._resumes = spec.resumes_without is not None
        self._checkpoints = Checkpoints(Path(spec.folder), self._resumes)
        self._daemons: dict[int, Calls] = {}
        self._routes = Routes(
            setting,
            policy,
            switches,
            self._send_boundaries,
            self._checkpoints,
            spec.steers_on_demand,
            spec.has_apps,
        )
        self.holders = self._routes.holders
        self._routes.dead = set(spec.resumes_without or ())
        self._planner = (
            CentralPlanner(policy, setting) if isinstance(policy, CentralPolicy) else None
        )
        self._count_demand(self._checkpoints.earlier_demand())
        self._missed_assignments: dict[int, bytes] = {}
        self._last_loads = Reading()
        self._is_installed = False
        self._has_counters = self._resumes
        # The accounts, of "sample" and "total", that would span a switch's loss of its counters.
        self._spoiled: set[str] = set()
        # The links and daemons that the run expects to be down, and who waits for that.
        self._awaited: tuple[frozenset[tuple[int, int]], set[int], Respond] | None = None

    def install(self, then: Callable[[], None]) -> None:
        """A controller that takes over leaves the rules alone until every daemon has called."""
        if self._resumes:
            then()
            return

        def note_start(reading: Reading) -> None:
            # Port counters run on from the policy before.
            self._checkpoints.begin(reading)
            self._has_counters = True
            then()

        self._is_installed = True
        self._routes.install(lambda: self._switches.poll([Poll.TOTALS], note_start))

    def close(self) -> None:
        self._routes.close()
        self._checkpoints.close()

    def reconnect(self, switch: int) -> None:
        """The switch gets what it missed from its outbox, but may also have lost its rules."""

        def check(reading: Reading) -> None:
            if self._checkpoints.lacks_counters(switch, reading):
                self._spoiled = {"sample", "total"}
                name = self._setting.network.name(switch)
                note(f"The switch of {name} lost its counters, so the wire account is missing.")
                self._routes.restore(switch)

        if self._has_counters:
            self._switches.poll([Poll.TOTALS], check, [switch])
        else:
            self._routes.restore(switch)
        self.review()

    def register(self, node: int, daemon: Calls) -> None:
        """Learns what the daemon holds, and brings it up to date."""

        def take_holdings(packed: dict[int, bytes]) -> None:
            self._daemons[node] = daemon
            daemon.call("boundaries", self._routes.all_boundaries(node))
            if self._planner and (assignment := self._planner.last_assignment(node)):
                self._missed_assignments[node] = assignment
            self._routes.mark_up(node, codec.unpack_masks(packed))
            self.review()

        daemon.call("holdings", None, take_holdings)

    def hang_up(self, caller: Calls) -> None:
        """If the caller was a daemon, it is gone, and so is all that it held."""
        for node in [node for node, daemon in self._daemons.items() if daemon is caller]:
            del self._daemons[node]
            self._routes.mark_down(node)
            self.review()

    def converge(self, argument: tuple[list[list[int]], list[int]], respond: Respond) -> None:
        """Answers once the controller has seen these links and daemons, and no others, go down,
        and the switches steer by that."""
        links, daemons = argument
        self._awaited = frozenset((low, high) for low, high in links), set(daemons), respond
        self.review()

    def review(self) -> None:
        """Follows a change in the ports or the daemons."""
        routes = self._routes
        has_every_daemon = len(self._daemons) + len(routes.dead) == routes.daemon_count
        if self._is_installed:
            routes.repair()
        elif self._resumes and has_every_daemon and self._awaited:
            self._is_installed = True
            routes.take_over()
        if self._awaited and has_every_daemon and self._is_installed:
            links, daemons, respond = self._awaited
            # On a network of the user's, links come and go as the user likes.
            has_links = links == routes.links_down or self._switches.wiring
            if has_links and daemons == routes.dead:
                self._awaited = None
                routes.when_in_force(respond)

    def announce(self, argument: tuple[int, dict[int, bytes]], respond: Respond) -> None:
        """Takes a daemon's gains and losses. Answers once the switches steer by them."""
        node, packed = argument
        self._routes.announce(node, codec.unpack_masks(packed), respond)

    def route(self, argument: tuple[int, int, int, int], respond: Respond) -> None:
        node, obj, first, stop = argument
        server, chunks = self._routes.route(node, obj, range(first, stop))
        respond((server, len(chunks)))

    def steer(self, argument: tuple[int, int, int], respond: Respond) -> None:
        self._routes.steer(*argument, respond)

    def tick(
        self, argument: tuple[int, list[dict[int, float]] | None, list[Asked]], respond: Respond
    ) -> None:
        """Runs the central policy. Answers whether any daemon got an assignment, once all have.

        The last of the arguments are the visitors' requests, whose objects no switch can see.
        """
        planner = self._planner
        assert planner is not None
        number, true_rates, visits = argument

        def place(reading: Reading) -> None:
            asked = visits + [
                (node, self._routes.content.chunk_at(address)[0], requests)
                for (node, address), requests in reading.requests.items()
            ]
            self._checkpoints.add_demand(asked)
            self._count_demand(asked)
            due = self._missed_assignments | planner.tick(number, true_rates)
            assignments = {
                node: assignment for node, assignment in due.items() if node in self._daemons
            }
            self._missed_assignments = {}
            one_done = countdown(len(assignments), lambda: respond(bool(assignments)))
            for node, assignment in assignments.items():
                self._daemons[node].call("place", assignment, one_done)

        def read_demand(_: object = None) -> None:
            self._switches.poll([Poll.DEMAND] if true_rates is None else [], place)

        def rank(reading: Reading) -> None:
            moved, self._last_loads = reading.since(self._last_loads), reading
            carried = counters.link_loads(moved, self._setting)
            self._routes.prefer(planner.rank(number, carried), read_demand)

        if planner.reads_loads:
            self._switches.poll([Poll.TOTALS], rank)
        else:
            read_demand()

    def sample(self, seconds: float, respond: Respond) -> None:
        """Answers with the wire account since the last sample."""

        def answer(reading: Reading) -> None:
            self._check_counters(reading)
            moved = self._checkpoints.sample(reading)
            wire = counters.derive(moved, self._setting, seconds)
            respond(None if "sample" in self._spoiled else codec.encode(wire))
            self._spoiled.discard("sample")

        self._switches.poll([Poll.TOTALS], answer)

    def end_warmup(self, _: None, respond: Respond) -> None:
        def restart(reading: Reading) -> None:
            self._checkpoints.restart_totals(reading)
            self._spoiled.discard("total")
            respond(None)

        self._switches.poll([Poll.TOTALS, Poll.PER_CLIENT], restart)

    def total(self, seconds: float, respond: Respond) -> None:
        """Answers with the wire account since the warm-up."""

        def answer(reading: Reading) -> None:
            moved = self._checkpoints.total(reading)
            self._check_counters(reading)
            wire = counters.derive(moved, self._setting, seconds)
            wire.rule_changes = self._checkpoints.rule_changes
            wire = counters.with_hops(wire, moved, self._setting)
            respond(None if "total" in self._spoiled else codec.encode(wire))

        self._switches.poll([Poll.TOTALS, Poll.PER_CLIENT], answer)

    def _check_counters(self, reading: Reading) -> None:
        """In the shell, anybody can delete rules."""
        if self._checkpoints.lacks_counters(None, reading):
            self._spoiled = {"sample", "total"}

    def _count_demand(self, asked: Iterable[Asked]) -> None:
        if self._planner:
            for node, obj, requests in asked:
                self._planner.count(node, obj, requests)

    def _send_boundaries(self, node: int, boundaries: dict[int, list[int]]) -> None:
        if node in self._daemons:
            self._daemons[node].call("boundaries", boundaries)
