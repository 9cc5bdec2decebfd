"""The rules that join two ISPs, and each swarm's traffic by their counters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from cachelab.cache_app.swarms.torrent.plan import LOCAL_SWITCH, TRANSIT_PORT, HostKind
from cachelab.topos.addresses import host_mac

from ..accounting.cookies import Poll, poll_cookie
from ..accounting.counters import PACKET_HEADER_BYTES, Reading
from ..openflow.rules import Action, FlowTable, Output, Rule, SetMac, match

_IPV4 = 0x0800
_FORWARDS, _COUNTS = 1, 2


class SwarmCounters(NamedTuple):
    """One swarm's bytes inside TCP, as the switch of the cache's ISP counted them."""

    incoming: int
    outgoing: int
    from_cache: int
    # Nothing here stops it: the cache itself must refuse.
    cache_to_remote: int


_ROUTES = [
    (HostKind.REMOTE, HostKind.LOCAL),
    (HostKind.LOCAL, HostKind.REMOTE),
    (HostKind.CACHE, HostKind.LOCAL),
    (HostKind.CACHE, HostKind.REMOTE),
]


def rules(switch: int, swarms: int) -> Iterator[Rule]:
    for site in HostKind:
        fields = match(eth_type=_IPV4, ipv4_dst=site.block)
        yield Rule(FlowTable.INGRESS, _FORWARDS, fields, _toward(site, switch))
    if switch != LOCAL_SWITCH:
        return
    for swarm in range(swarms):
        for route, (sender, receiver) in enumerate(_ROUTES):
            fields = match(eth_type=_IPV4, ipv4_src=sender.address(swarm), ipv4_dst=receiver.block)
            actions = _toward(receiver, switch)
            yield Rule(FlowTable.INGRESS, _COUNTS, fields, actions, cookie=_cookie(swarm, route))


def traffic(reading: Reading, swarms: int) -> list[SwarmCounters]:
    def inside_tcp(swarm: int, route: int) -> int:
        packets, size = reading.flows[LOCAL_SWITCH, _cookie(swarm, route)]
        return size - packets * PACKET_HEADER_BYTES

    return [
        SwarmCounters(*(inside_tcp(swarm, route) for route in range(len(_ROUTES))))
        for swarm in range(swarms)
    ]


def _toward(site: HostKind, switch: int) -> tuple[Action, ...]:
    if site.switch != switch:
        return (Output(TRANSIT_PORT),)
    return SetMac(host_mac(site)), Output(site.port)


def _cookie(swarm: int, route: int) -> int:
    return poll_cookie(Poll.TOTALS) | swarm * len(_ROUTES) + route
