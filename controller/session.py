"""The controller's work during one policy's run."""

from __future__ import annotations

from collections.abc import Callable

import msgspec

from cachelab.cache_app import codec
from cachelab.cache_app.calls import Calls, Respond
from cachelab.cache_app.catalog import ContentAddresses
from cachelab.cache_app.policies import CentralPolicy
from cachelab.cache_app.policies.registry import PolicySpec

from . import counters, pipeline
from .central import CentralPlanner, counts_demand
from .cookies import Cookie, Poll
from .counters import Reading
from .directory import Directory
from .rules import Rule
from .setting import Setting
from .steering import Steering
from .switches import Switches, countdown
from .wiring import Wiring


class SessionSpec(msgspec.Struct):
    setting: Setting
    policy: PolicySpec
    wiring: Wiring | None = None


class Session:
    def __init__(self, spec: SessionSpec, switches: Switches) -> None:
        self._daemons: dict[int, Calls] = {}
        self._setting = setting = spec.setting
        self._switches = switches
        switches.wiring = spec.wiring
        self._policy = policy = spec.policy.create()
        self._content = ContentAddresses(setting.catalog)
        self._directory = Directory(setting.paths, setting.catalog, policy.search_radius())
        self._steering = Steering(self._directory, setting.catalog, self._content)
        self._planner = (
            CentralPlanner(policy, setting) if isinstance(policy, CentralPolicy) else None
        )

        self._changed_objects: set[int] = set()
        self._announcers: list[Respond] = []
        # The setting with the links that are down priced out, and the nodes without a daemon.
        self._routed = setting
        self._dead: set[int] = set()
        self._missed_orders: dict[int, bytes] = {}
        self._is_updating = False
        self._rule_changes = 0
        self._baseline = self._last_sample = self._last_demand = Reading()

    def install(self, then: Callable[[], None]) -> None:
        all_switches = range(self._setting.network.origin + 1)
        for switch in all_switches:
            self._switches.replace_rules(switch, self._fixed_rules(switch))

        def note_start(reading: Reading) -> None:
            # Port counters run on from the policy before.
            self._baseline = self._last_sample = reading
            then()

        self._switches.barrier(all_switches, lambda: self._switches.poll([Poll.TOTALS], note_start))

    def register(self, node: int, daemon: Calls, respond: Respond) -> None:
        """A daemon that starts in mid-run is brought up to date."""
        self._daemons[node] = daemon
        daemon.call("cuts", self._steering.all_cuts(node))
        if self._planner and (order := self._planner.standing_order(node)):
            self._missed_orders[node] = order
        if node in self._dead:
            self._dead.remove(node)
            self._reinstall(respond)
        else:
            respond(None)

    def forget(self, node: int, respond: Respond) -> None:
        """The node's daemon is gone, and so is all that it held."""
        del self._daemons[node]
        self._dead.add(node)
        lost = self._directory.objects_at(node)
        self._directory.update(node, dict.fromkeys(lost, 0))
        self._changed_objects.update(lost)
        self._reinstall(respond)

    def route_around(self, links: list[list[int]], respond: Respond) -> None:
        """These links, and no others, are down."""
        network = self._setting.network.without({(first, second) for first, second in links})
        self._routed = msgspec.structs.replace(self._setting, network=network)
        self._changed_objects.update(self._directory.reroute(self._routed.paths))
        self._reinstall(respond)

    def announce(self, argument: tuple[int, dict[int, bytes]], respond: Respond) -> None:
        """Takes a daemon's gains and losses. Answers once the switches steer by them."""
        node, packed = argument
        self._directory.update(node, codec.unpack_masks(packed))
        self._changed_objects.update(packed)
        self._announcers.append(respond)
        self._update_rules()

    def tick(self, argument: tuple[int, list[dict[int, float]] | None], respond: Respond) -> None:
        """Runs the central policy. Answers once the daemons hold what it ordered."""
        planner = self._planner
        assert planner is not None
        number, true_rates = argument

        def place(reading: Reading) -> None:
            for (node, cookie), (requests, _) in reading.since(self._last_demand).flows.items():
                if requests:
                    planner.count(node, Cookie.unpack(cookie).subject, requests)
            self._last_demand = reading
            due = self._missed_orders | planner.tick(number, true_rates)
            orders = {node: order for node, order in due.items() if node in self._daemons}
            self._missed_orders = {}
            obeyed = countdown(len(orders), lambda: respond(None))
            for node, order in orders.items():
                self._daemons[node].call("place", order, obeyed)

        self._switches.poll([Poll.DEMAND] if true_rates is None else [], place)

    def sample(self, seconds: float, respond: Respond) -> None:
        """Answers with the wire account since the last sample."""

        def answer(reading: Reading) -> None:
            moved, self._last_sample = reading.since(self._last_sample), reading
            respond(codec.encode(counters.derive(moved, self._setting, seconds)))

        self._switches.poll([Poll.TOTALS], answer)

    def end_warmup(self, _: None, respond: Respond) -> None:
        def restart(reading: Reading) -> None:
            self._baseline, self._rule_changes = reading, 0
            respond(None)

        self._switches.poll([Poll.TOTALS, Poll.PER_CLIENT], restart)

    def total(self, seconds: float, respond: Respond) -> None:
        """Answers with the wire account since the warm-up."""

        def answer(reading: Reading) -> None:
            moved = reading.since(self._baseline)
            wire = counters.derive(moved, self._setting, seconds)
            wire.rule_changes = self._rule_changes
            respond(codec.encode(counters.with_hops(wire, moved, self._setting)))

        self._switches.poll([Poll.TOTALS, Poll.PER_CLIENT], answer)

    def _reinstall(self, respond: Respond) -> None:
        all_switches = range(self._setting.network.origin + 1)
        for switch in all_switches:
            # Each replaces its like, and takes over its counters.
            self._switches.change_rules(switch, self._fixed_rules(switch), [])
        self._announcers.append(
            lambda _: self._switches.barrier(all_switches, lambda: respond(None))
        )
        self._update_rules()

    def _fixed_rules(self, switch: int) -> list[Rule]:
        setting = self._routed
        paths, catalog, routing = setting.paths, setting.catalog, self._policy.routing
        rules = pipeline.fixed_rules(paths, switch, routing)
        rules += pipeline.producer_rules(paths, catalog, self._content, switch, routing)
        rules += pipeline.hash_rules(setting, self._content, switch, routing)
        if counts_demand(self._policy) and switch != setting.network.origin:
            rules += pipeline.demand_rules(catalog, self._content, switch)
        if self._switches.wiring:
            rules += self._switches.wiring.guest_rules(paths, switch)
        return pipeline.avoiding(rules, self._dead, setting.network.origin)

    def _update_rules(self) -> None:
        # Announcements that come during an update share the next one.
        if self._is_updating or not self._announcers:
            return
        self._is_updating = True
        objects, self._changed_objects = self._changed_objects, set()
        announcers, self._announcers = self._announcers, []
        changed_switches = []
        for node in self._setting.network.nodes:
            add, remove, cuts = self._steering.changes(node, objects)
            if cuts and node in self._daemons:
                self._daemons[node].call("cuts", cuts)
            if add or remove:
                self._switches.change_rules(node, add, remove)
                self._rule_changes += len(add) + len(remove)
                changed_switches.append(node)

        def finish() -> None:
            for respond in announcers:
                respond(None)
            self._is_updating = False
            self._update_rules()

        self._switches.barrier(changed_switches, finish)
