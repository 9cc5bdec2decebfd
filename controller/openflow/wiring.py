"""Fits the rules to switches that somebody else built, and to the hosts already on them."""

from __future__ import annotations

from collections.abc import Iterator

import msgspec

from cachelab.topos import addresses
from cachelab.topos.paths import Paths

from .rules import HOLDER_PRIORITY, IPV4, FlowTable, Output, Rule, SetMac, match


class Guest(msgspec.Struct):
    """A host of the user's. `port` is its key in `Wiring.ports`."""

    switch: int
    port: int
    mac: str
    ip: str


class Wiring(msgspec.Struct):
    """Lists go by node, with the origin last."""

    datapath_ids: list[int]
    # The real number of each port that the rules name.
    ports: list[dict[int, int]]
    guests: list[Guest]

    def translate(self, switch: int, rule: Rule) -> Rule:
        real = self.ports[switch]
        return rule._replace(
            match=tuple(
                (name, real[value] if name == "in_port" and isinstance(value, int) else value)
                for name, value in rule.match
            ),
            actions=tuple(
                Output(real.get(a.port, a.port)) if isinstance(a, Output) else a
                for a in rule.actions
            ),
        )

    def guest_rules(self, paths: Paths, switch: int) -> Iterator[Rule]:
        """Guests reach each other and the daemons by MAC address, on least-cost paths."""
        link_ports = addresses.link_ports(paths.network, switch)
        for guest in self.guests:
            port = guest.port
            if guest.switch != switch:
                port = link_ports[paths.toward(guest.switch)[switch].next_node]
            yield Rule(
                FlowTable.FORWARD, HOLDER_PRIORITY, match(eth_dst=guest.mac), (Output(port),)
            )
            to_guest = IPV4 + match(ipv4_dst=guest.ip)
            yield Rule(
                FlowTable.STEER, HOLDER_PRIORITY, to_guest, (SetMac(guest.mac),), FlowTable.FORWARD
            )
