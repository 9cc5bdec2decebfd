"""Keeps the switches' rules in step with the links, the daemons and what the caches hold.

How it works. A switch has two kinds of rules.

*Fixed* rules come from `pipeline`, and depend on which links and daemons are down. When that
changes, `repair` builds them for the old state and the new, and sends the difference.

*Holder* rules send a miss to the cache that has the chunk. Daemons announce what they hold, and the
`Directory` records that. From there the rules are made in one of two ways.

*On demand*, an announcement changes no rule. A daemon that misses asks where its switch would send
it (`route`). If it has no open connection that leads there, it has the controller put in a rule for
that one address (`steer`), which the switch drops once it is idle.

*In advance*, every switch always has all its rules, so that it needs no controller:

1. `Steering` works out each switch's rule changes for the objects announced. A daemon is also told
   the *boundaries*, the chunks at which its holder changes, so that it ends each fetch there.
2. The changes go out with an OpenFlow barrier, which a switch answers once it has applied them.
3. When all those switches have answered, so does the controller to the daemon.

One such update is under way at a time. Announcements that arrive meanwhile share the next.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from cachelab.cache_app.catalog import ContentAddresses
from cachelab.cache_app.policies import Policy
from cachelab.cache_app.policies.base import ranks_holders
from cachelab.cache_app.rpc.calls import Respond
from cachelab.cache_app.setting import Setting

from ..accounting.checkpoints import Checkpoints
from ..central import counts_demand
from ..openflow.rules import Rule
from ..openflow.switches import Switches
from . import pipeline
from .directory import Directory
from .steering import Steering, passing_rule


class Routes:
    def __init__(
        self,
        setting: Setting,
        policy: Policy,
        switches: Switches,
        send_boundaries: Callable[[int, dict[int, list[int]]], None],
        checkpoints: Checkpoints,
        on_demand: bool,
        has_apps: bool,
    ) -> None:
        self.dead: set[int] = set()
        self.links_down: frozenset[tuple[int, int]] = frozenset()
        self._setting = setting
        self._paths = setting.paths
        self._policy = policy
        self._on_demand = on_demand
        self._has_apps = has_apps
        self._routing = setting.routing(policy)
        self.daemon_count = len(setting.capacities) - len(setting.idle_nodes(self._routing))
        self._switches = switches
        self._send_boundaries = send_boundaries
        self._checkpoints = checkpoints
        self._all_switches = range(setting.network.origin + 1)
        self.content = ContentAddresses(setting.catalog)
        self._directory = Directory(setting.paths, setting.catalog, self._routing)
        self._steering = Steering(self._directory, setting.catalog, self.content)
        self.all_boundaries = self._steering.all_boundaries

        # The links and daemons that were down when the fixed rules were last made.
        self._rules_assume_down = self.links_down, frozenset[int]()
        self._changed_objects: set[int] = set()
        self._announcers: list[Respond] = []
        self._is_updating = False
        # Announcements change no rule before the fixed ones are in, nor after the run.
        self._is_open = False

    def install(self, then: Callable[[], None]) -> None:
        self._read_link_state()
        for switch in self._all_switches:
            self._switches.replace_rules(
                switch, self._fixed_rules(switch, *self._rules_assume_down)
            )
        self._is_open = True
        self._switches.barrier(self._all_switches, then)

    def take_over(self) -> None:
        """From an earlier controller. A rule that replaces an equal one keeps its counters."""
        self._read_link_state()
        for switch in self._all_switches:
            self._switches.remove_transient_rules(switch)
            self._switches.change_rules(
                switch, self._fixed_rules(switch, *self._rules_assume_down), []
            )
        self._is_open = True
        self.when_in_force(lambda _: None)

    def restore(self, switch: int) -> None:
        """Gives a switch all its rules again."""
        if self._is_open:
            rules = self._fixed_rules(switch, *self._rules_assume_down)
            self._switches.change_rules(switch, [*rules, *self._steering.all_rules(switch)], [])
            self._switches.barrier([switch], lambda: None)

    def close(self) -> None:
        self._is_open = False

    def mark_up(self, node: int, held: Mapping[int, int]) -> None:
        self.dead.discard(node)
        self._record(node, held)

    def mark_down(self, node: int) -> None:
        self.dead.add(node)
        self._record(node, dict.fromkeys(self._directory.objects_at(node), 0))

    def announce(self, node: int, held: Mapping[int, int], respond: Respond) -> None:
        self._record(node, held)
        self._announcers.append(respond)
        self._update_rules()

    def holders(self, obj: int) -> dict[int, int] | None:
        """The chunks that each cache holds of it; None under a routing that announces nothing."""
        return self._directory.holders(obj) if self._routing.uses_directory else None

    def route(self, node: int, obj: int, chunks: range) -> tuple[int, range]:
        """The server of the first chunk, and those of the chunks that are to be asked of it."""
        server, chunks = self._directory.route(node, obj, chunks)
        if server == self._setting.network.origin:
            producer = self._setting.catalog.producer(obj)
            server = self._routing.default_server(self._paths, node, producer, self.dead)
        return server, chunks

    def steer(self, node: int, obj: int, chunk: int, respond: Respond) -> None:
        """Answers with the chunk's server, once the node's switch leads there."""
        server, _ = self.route(node, obj, range(chunk, chunk + 1))
        self._switches.change_rules(node, [passing_rule(self.content.ip(obj, chunk), server)], [])
        self._checkpoints.count_rule_changes(1)
        self._switches.barrier([node], lambda: respond(server))

    def prefer(self, holders: Mapping[int, Sequence[int]], respond: Respond) -> None:
        """Answers once the switches steer by a policy's order of the holders."""
        self._note_changes(self._directory.prefer(holders))
        self._announcers.append(respond)
        self._update_rules()

    def repair(self) -> None:
        """Routes around the ports and daemons that are down now."""
        before = self._rules_assume_down
        self._read_link_state()
        if self._rules_assume_down != before:
            for switch in self._all_switches:
                old = self._fixed_rules(switch, *before)
                new = self._fixed_rules(switch, *self._rules_assume_down)
                kept, places = set(old), {rule.place for rule in new}
                add = [rule for rule in new if rule not in kept]
                self._switches.change_rules(switch, add, [r for r in old if r.place not in places])
            self._switches.barrier(self._all_switches, lambda: None)
        self._update_rules()

    def when_in_force(self, respond: Respond) -> None:
        self._announcers.append(
            lambda _: self._switches.barrier(self._all_switches, lambda: respond(None))
        )
        self._update_rules()

    def _record(self, node: int, held: Mapping[int, int]) -> None:
        self._directory.update(node, held)
        self._note_changes(held)

    def _note_changes(self, objects: Iterable[int]) -> None:
        if not self._on_demand:
            self._changed_objects.update(objects)

    def _read_link_state(self) -> None:
        links = self._switches.links_down(self._setting.network)
        dead, was_dead = frozenset(self.dead), self._rules_assume_down[1]
        if links != self.links_down or (self._routing.relays and dead != was_dead):
            self.links_down, self._paths = links, self._setting.paths.around(links)
            self._note_changes(self._directory.reroute(self._paths, dead))
        self._rules_assume_down = links, dead

    def _fixed_rules(
        self, switch: int, links_down: frozenset[tuple[int, int]], dead: frozenset[int]
    ) -> list[Rule]:
        setting, content, routing = self._setting, self.content, self._routing
        paths = setting.paths.around(links_down)
        rules = pipeline.fixed_rules(paths, switch, routing, dead, self._has_apps)
        rules += pipeline.producer_rules(paths, setting.catalog, content, switch, routing, dead)
        rules += pipeline.hash_rules(setting, content, switch, routing, dead)
        if counts_demand(self._policy) and switch != setting.network.origin:
            rules.append(pipeline.demand_rule(switch, switch in setting.network.routers))
        if ranks_holders(self._policy):
            rules += pipeline.load_rules(paths, switch)
        if wiring := self._switches.wiring:
            # Only these rules name ports; those for content set MAC addresses.
            rules += wiring.guest_rules(paths, switch)
            for guest in wiring.guests:
                if guest.switch == switch:
                    rules += pipeline.guest_counters(guest.ip, guest.port)
            return [wiring.translate(switch, rule) for rule in rules]
        return rules

    def _update_rules(self) -> None:
        if self._is_updating or not self._is_open:
            return
        if not (self._announcers or self._changed_objects):
            return
        self._is_updating = True
        objects, self._changed_objects = self._changed_objects, set()
        announcers, self._announcers = self._announcers, []
        changed_switches, count = [], 0
        for node in self._setting.network.nodes if objects else ():
            add, remove, boundaries = self._steering.changes(node, objects)
            if boundaries:
                self._send_boundaries(node, boundaries)
            if add or remove:
                self._switches.change_rules(node, add, remove)
                count += len(add) + len(remove)
                changed_switches.append(node)
        if count:
            self._checkpoints.count_rule_changes(count)

        def finish() -> None:
            for respond in announcers:
                respond(None)
            self._is_updating = False
            self._update_rules()

        self._switches.barrier(changed_switches, finish)
