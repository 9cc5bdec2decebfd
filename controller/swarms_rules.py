"""The rules that join two ISPs, and each swarm's traffic by their counters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from cachelab.cache_app.swarms.torrent.plan import LOCAL_SWITCH, TRANSIT_PORT, Site
from cachelab.topos.addresses import host_mac

from .cookies import Poll, poll_cookie
from .counters import PACKET_HEADER_BYTES, Reading
from .rules import Action, Output, Rule, SetMac, Table, match

_IPV4 = 0x0800
_FORWARDS, _COUNTS = 1, 2


class Traffic(NamedTuple):
    """One swarm's bytes inside TCP, as the switch of the cache's ISP counted them."""

    incoming: int
    outgoing: int
    from_cache: int
    # Nothing here stops it: the cache itself must refuse.
    cache_to_remote: int


_ROUTES = [
    (Site.REMOTE, Site.LOCAL),
    (Site.LOCAL, Site.REMOTE),
    (Site.CACHE, Site.LOCAL),
    (Site.CACHE, Site.REMOTE),
]


def rules(switch: int, swarms: int) -> Iterator[Rule]:
    for site in Site:
        fields = match(eth_type=_IPV4, ipv4_dst=site.block)
        yield Rule(Table.INGRESS, _FORWARDS, fields, _toward(site, switch))
    if switch != LOCAL_SWITCH:
        return
    for swarm in range(swarms):
        for route, (sender, receiver) in enumerate(_ROUTES):
            fields = match(eth_type=_IPV4, ipv4_src=sender.address(swarm), ipv4_dst=receiver.block)
            actions = _toward(receiver, switch)
            yield Rule(Table.INGRESS, _COUNTS, fields, actions, cookie=_cookie(swarm, route))


def traffic(reading: Reading, swarms: int) -> list[Traffic]:
    def inside_tcp(swarm: int, route: int) -> int:
        packets, size = reading.flows[LOCAL_SWITCH, _cookie(swarm, route)]
        return size - packets * PACKET_HEADER_BYTES

    return [
        Traffic(*(inside_tcp(swarm, route) for route in range(len(_ROUTES))))
        for swarm in range(swarms)
    ]


def _toward(site: Site, switch: int) -> tuple[Action, ...]:
    if site.switch != switch:
        return (Output(TRANSIT_PORT),)
    return SetMac(host_mac(site)), Output(site.port)


def _cookie(swarm: int, route: int) -> int:
    return poll_cookie(Poll.TOTALS) | swarm * len(_ROUTES) + route
