"""The connected switches: rule changes go out, and answers are gathered as they come back."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from ipaddress import IPv4Address
from typing import Any

from cachelab.topos import addresses
from cachelab.topos.addresses import HOST_PORT, USERS_PORT
from cachelab.topos.network import Network
from cachelab.topos.support.errors import RunError

from ..accounting.cookies import TALLY, TRANSIENT, Poll
from ..accounting.counters import Reading
from . import messages
from .framework import ofp, parser
from .outbox import Outbox
from .resets import reset_for
from .rules import FlowTable, Rule
from .wiring import Wiring

TIMEOUT_SECONDS = 60


def countdown(count: int, then: Callable[[], None]) -> Callable[..., None]:
    """A function whose `count`-th call calls `then`; at once if `count` is 0."""

    def step(*_: object) -> None:
        nonlocal count
        count -= 1
        if count == 0:
            then()

    if count == 0:
        then()
    return step


class Switches:
    """Switches go by their node's number."""

    def __init__(self) -> None:
        # Set for switches that do not follow the address plan.
        self.wiring: Wiring | None = None
        # These go by datapath id.
        self._outboxes: dict[int, Outbox] = {}
        self._ports_down: dict[int, set[int]] = {}
        self._expected: tuple[int, Callable[[], None]] | None = None

    def connect(self, datapath: Any) -> int | None:
        """Returns the switch, if it has been connected before."""
        is_known = datapath.id in self._outboxes
        self._outboxes.setdefault(datapath.id, Outbox()).connect(datapath)
        self._ports_down[datapath.id] = {
            number for number, port in datapath.ports.items() if messages.is_down(port)
        }
        if self._expected:
            self.when_connected(*self._expected)
        return self._node_of(datapath.id) if is_known else None

    def disconnect(self, datapath: Any) -> None:
        outbox = self._outboxes.get(datapath.id)
        if outbox and outbox.datapath is datapath:
            outbox.datapath = None

    def when_connected(self, count: int, then: Callable[[], None]) -> None:
        self._expected = count, then
        if len(self._outboxes) >= count:
            self._expected = None
            then()

    def take_port_status(self, message: Any) -> None:
        down = self._ports_down.setdefault(message.datapath.id, set())
        if message.reason == ofp.OFPPR_DELETE or messages.is_down(message.desc):
            down.add(message.desc.port_no)
        else:
            down.discard(message.desc.port_no)

    def links_down(self, network: Network) -> frozenset[tuple[int, int]]:
        """Those with a port down at either end, each with its lower node first."""
        return frozenset(
            (min(switch, other), max(switch, other))
            for switch in range(network.origin + 1)
            if (down := self._ports_down[self._id_of(switch)])
            for other, port in addresses.link_ports(network, switch).items()
            if self._real_port(switch, port) in down
        )

    def refuse(self, message: Any) -> None:
        """Resets the connection of a packet that a host has sent where no path leads."""
        switch, port = self._node_of(message.datapath.id), message.match["in_port"]
        from_hosts = [self._real_port(switch, p) for p in (HOST_PORT, USERS_PORT)]
        # A user's app may have asked for the packet.
        is_refused = port in from_hosts and message.table_id == FlowTable.FORWARD
        if is_refused and (reset := reset_for(message.data)):
            message.datapath.send_msg(messages.packet_out(message.datapath, port, reset))

    def remove_transient_rules(self, switch: int) -> None:
        self._outbox(switch).send([messages.remove_marked(TRANSIENT)])

    def replace_rules(self, switch: int, rules: Iterable[Rule]) -> None:
        self._outbox(switch).send([messages.remove_all(), *map(messages.add, rules)])

    def change_rules(self, switch: int, add: Iterable[Rule], remove: Iterable[Rule]) -> None:
        """Like the other changes, these go out with the next `barrier` or `poll`."""
        # Additions first, so that no packet falls between two rules.
        self._outbox(switch).send([*map(messages.add, add), *map(messages.remove, remove)])

    def barrier(self, switches: Iterable[int], then: Callable[[], None]) -> None:
        """Calls `then` once these switches have applied all that they were sent."""
        self._ask([(switch, messages.barrier()) for switch in switches], lambda _: then())

    def poll(
        self,
        polls: Iterable[Poll],
        then: Callable[[Reading], None],
        switches: Iterable[int] | None = None,
    ) -> None:
        """A poll of demand also clears what it has read, so that each is as short as it can be."""
        requests = []
        for poll in polls:
            requests.append(messages.flow_stats(poll))
            if poll == Poll.TOTALS:
                requests.append(messages.port_stats())
            elif poll == Poll.DEMAND:
                requests[-1] += messages.remove_marked(TALLY)
        asked = map(self._node_of, self._outboxes) if switches is None else switches
        self._ask([(switch, request) for switch in asked for request in requests], then)

    def poll_ports(self, then: Callable[[Reading], None]) -> None:
        self._ask([(switch, messages.port_stats()) for switch in self.connected()], then)

    def connected(self) -> dict[int, Any]:
        """The framework's datapath of each."""
        outboxes = self._outboxes.items()
        return {self._node_of(key): outbox.datapath for key, outbox in outboxes if outbox.datapath}

    def take_answer(self, message: Any) -> None:
        is_last = not getattr(message, "flags", 0) & ofp.OFPMPF_REPLY_MORE
        if outbox := self._outboxes.get(message.datapath.id):
            outbox.take_answer(message, is_last)

    def check_answers(self, now: float) -> None:
        for number, outbox in self._outboxes.items():
            if outbox.silent_seconds(now) > TIMEOUT_SECONDS:
                name = f"s{addresses.datapath_id(self._node_of(number))}"
                raise RunError(f"switch {name} has not answered for {TIMEOUT_SECONDS} s")

    def _outbox(self, switch: int) -> Outbox:
        return self._outboxes[self._id_of(switch)]

    def _id_of(self, switch: int) -> int:
        return self.wiring.datapath_ids[switch] if self.wiring else addresses.datapath_id(switch)

    def _node_of(self, datapath_id: int) -> int:
        if self.wiring:
            return self.wiring.datapath_ids.index(datapath_id)
        return datapath_id - addresses.datapath_id(0)

    def _real_port(self, switch: int, port: int) -> int | None:
        return self.wiring.ports[switch].get(port) if self.wiring else port

    def _ask(self, requests: list[tuple[int, bytes]], then: Callable[[Reading], None]) -> None:
        reading = Reading()
        one_done = countdown(len(requests), lambda: then(reading))

        def listen(switch: int, message: Any, is_last: bool) -> None:
            _read(message, switch, reading)
            if is_last:
                one_done()

        for switch, request in requests:
            self._outbox(switch).ask(request, partial(listen, switch))


def _read(message: Any, switch: int, reading: Reading) -> None:
    if isinstance(message, parser.OFPFlowStatsReply):
        for flow in message.body:
            if flow.cookie == TALLY:
                # The first request made the rule, and did not pass it.
                address = int(IPv4Address(flow.match["ipv4_dst"]))
                reading.requests[switch, address] = flow.packet_count + 1
            else:
                reading.flows[switch, flow.cookie] = flow.packet_count, flow.byte_count
    elif isinstance(message, parser.OFPPortStatsReply):
        for port in message.body:
            reading.ports[switch, port.port_no] = port.rx_bytes
