"""The connected switches: rule changes go out, and answers are gathered as they come back."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from cachelab.topos import addresses
from cachelab.topos.addresses import HOST_PORT, USERS_PORT
from cachelab.topos.network import Network
from cachelab.topos.support.errors import RunError

from ..accounting.cookies import Poll
from ..accounting.counters import Reading
from . import messages
from .framework import ofp, parser
from .resets import reset_for
from .rules import Rule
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


class _Question(NamedTuple):
    asked_at: float
    reading: Reading
    answered: Callable[[], None]


class Switches:
    """Switches go by their node's number."""

    def __init__(self) -> None:
        # Set for switches that do not follow the address plan.
        self.wiring: Wiring | None = None
        self._by_id: dict[int, Any] = {}
        self._ports_down: dict[int, set[int]] = {}
        self._questions: dict[tuple[int, int], _Question] = {}
        self._expected: tuple[int, Callable[[], None]] | None = None

    def connect(self, datapath: Any) -> None:
        self._by_id[datapath.id] = datapath
        self._ports_down[datapath.id] = {
            number for number, port in datapath.ports.items() if messages.is_down(port)
        }
        if self._expected:
            self.when_connected(*self._expected)

    def when_connected(self, count: int, then: Callable[[], None]) -> None:
        self._expected = count, then
        if len(self._by_id) >= count:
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
            if (down := self._ports_down[self._datapath(switch).id])
            for other, port in addresses.link_ports(network, switch).items()
            if self._real_port(switch, port) in down
        )

    def refuse(self, message: Any) -> None:
        """Resets the connection of a packet that a host has sent where no path leads."""
        switch, port = self._node_of(message.datapath), message.match["in_port"]
        from_hosts = [self._real_port(switch, p) for p in (HOST_PORT, USERS_PORT)]
        if port in from_hosts and (reset := reset_for(message.data)):
            message.datapath.send_msg(messages.packet_out(message.datapath, port, reset))

    def remove_transient_rules(self, switch: int) -> None:
        self._datapath(switch).send(messages.remove_transient())

    def replace_rules(self, switch: int, rules: Iterable[Rule]) -> None:
        self._datapath(switch).send(messages.remove_all() + b"".join(map(messages.add, rules)))

    def change_rules(self, switch: int, add: Iterable[Rule], remove: Iterable[Rule]) -> None:
        # Additions first, so that no packet falls between two rules.
        changes = [*map(messages.add, add), *map(messages.remove, remove)]
        if changes:
            self._datapath(switch).send(b"".join(changes))

    def barrier(self, switches: Iterable[int], then: Callable[[], None]) -> None:
        """Calls `then` once these switches have applied all that they were sent."""
        self._ask([messages.barrier(self._datapath(s)) for s in switches], lambda _: then())

    def poll(self, polls: Iterable[Poll], then: Callable[[Reading], None]) -> None:
        requests = []
        for poll in polls:
            for datapath in self._by_id.values():
                requests.append(messages.flow_stats(datapath, poll))
                if poll == Poll.TOTALS:
                    requests.append(messages.port_stats(datapath))
        self._ask(requests, then)

    def take_answer(self, message: Any) -> None:
        switch = self._node_of(message.datapath)
        question = self._questions.get((switch, message.xid))
        if question is None:
            return
        if isinstance(message, parser.OFPFlowStatsReply):
            for flow in message.body:
                question.reading.flows[switch, flow.cookie] = flow.packet_count, flow.byte_count
        elif isinstance(message, parser.OFPPortStatsReply):
            for port in message.body:
                question.reading.ports[switch, port.port_no] = port.rx_bytes
        if not getattr(message, "flags", 0) & ofp.OFPMPF_REPLY_MORE:
            del self._questions[switch, message.xid]
            question.answered()

    def check_answers(self, now: float) -> None:
        for (switch, _), question in self._questions.items():
            if now - question.asked_at > TIMEOUT_SECONDS:
                raise RunError(
                    f"switch s{addresses.datapath_id(switch)} has not answered "
                    f"for {TIMEOUT_SECONDS} s"
                )

    def _datapath(self, switch: int) -> Any:
        if self.wiring:
            return self._by_id[self.wiring.datapath_ids[switch]]
        return self._by_id[addresses.datapath_id(switch)]

    def _real_port(self, switch: int, port: int) -> int | None:
        return self.wiring.ports[switch].get(port) if self.wiring else port

    def _node_of(self, datapath: Any) -> int:
        if self.wiring:
            return self.wiring.datapath_ids.index(datapath.id)
        return int(datapath.id) - addresses.datapath_id(0)

    def _ask(self, requests: list[Any], then: Callable[[Reading], None]) -> None:
        reading = Reading()
        question = _Question(
            time.monotonic(), reading, countdown(len(requests), lambda: then(reading))
        )
        for request in requests:
            xid = request.datapath.set_xid(request)
            self._questions[self._node_of(request.datapath), xid] = question
            request.datapath.send_msg(request)
