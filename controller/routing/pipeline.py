"""The rules that a switch holds whatever the caches contain.

How it works. A daemon that misses connects to the chunk's content address, and names no server.
Its own switch picks one, by writing that host's MAC address into the packet. Every later switch
forwards by MAC address alone. A packet takes one of these ways through the tables:

    INGRESS -+- from the host --> STEER -+- content --> PIN (PINNED) --+--> FORWARD
             |                           +- a host's address ----------+
             +- a reply for users, from a link --> CLIENTS ------------+
             +- anything else from a link -----------------------------+
             +- between a daemon and its users or visitors: delivered at once

A router has no daemon, so its users' requests take the way of a host's: STEER picks their cache.

INGRESS counts bytes by link, and CLIENTS by the node whose user asked; the origin's replies are
counted by client at its own switch. STEER here holds the default server, over which `steering`
adds a rule for each nearer holder. Those rules change, so under `nearest` routing PIN has the
switch remember each new connection's server in PINNED. FORWARD follows least-cost paths.

No switch reads HTTP. An address, 10.ROLE.HOST.CLIENT, says why and for whom a daemon fetches
(see `topos.addresses`), and TCP's PSH flag marks the last packet of a message.
"""

from __future__ import annotations

from collections.abc import Container, Iterator

from cachelab.cache_app.catalog import Catalog, ContentAddresses
from cachelab.cache_app.policies.routing import Routing
from cachelab.cache_app.setting import Setting
from cachelab.topos import addresses
from cachelab.topos.addresses import HOST_PORT, HTTP_PORT, USERS_PORT, Role
from cachelab.topos.paths import Paths

from ..accounting.cookies import TALLY, TRANSIENT, Cookie, Counts
from ..openflow.rules import (
    IN_PORT,
    IPV4,
    Action,
    Consult,
    FlowTable,
    Learn,
    Match,
    Output,
    Refuse,
    Rule,
    SetMac,
    Tally,
    match,
)

_TCP = IPV4 + match(ip_proto=6)
_REPLY = _TCP + match(tcp_src=HTTP_PORT)
_SYN, _PSH = 0x02, 0x08

# Masks for 10.ROLE.HOST.CLIENT. A role's lowest bit tells it from its FROM_ORIGIN twin, and its
# third bit tells FETCH from FAILOVER. Content addresses have the top bit of that byte set.
_CONTENT_MASK = "255.128.0.0"
_ROLE_MASK = "255.255.0.0"
_ROLE_OR_TWIN_MASK = "255.254.0.0"
_FETCH_OR_FAILOVER_MASK = "255.250.0.0"
_ADDRESS_OR_TWIN_MASK = "255.254.255.255"
_HOST_IN_ANY_ROLE_MASK = "255.128.255.0"
_CLIENT_MASK = "0.0.0.255"

_CONTENT = match(ipv4_dst=(addresses.dotted(addresses.CONTENT_BASE), _CONTENT_MASK))
_FOR_USERS = match(ipv4_dst=(f"10.{Role.FETCH:d}.0.0", _FETCH_OR_FAILOVER_MASK))
_FOR_PLACEMENT = match(ipv4_dst=(f"10.{Role.PLACEMENT:d}.0.0", _ROLE_OR_TWIN_MASK))
_HOST_ADDRESSES = (f"10.{Role.HOST:d}.0.0", _ROLE_MASK)

# Priorities: of the rules that match a packet, the highest applies.
_FALLBACK, _PLAIN, _COUNTED = 0, 10, 20
_BYPASS = 200
# Longer than a daemon keeps an idle connection.
_PIN_IDLE_SECONDS = 300


def fixed_rules(
    paths: Paths, switch: int, routing: Routing, dead: Container[int] = (), has_apps: bool = False
) -> list[Rule]:
    """`dead` are the nodes whose daemon is down."""
    rules = [
        *_link_counters(paths, switch),
        *_client_counters(paths, switch),
        *_steering(paths, switch, routing, dead),
        *_pinning(routing, has_apps),
        *_forwarding(paths, switch),
    ]
    if switch != paths.network.origin:
        rules += [
            *_users(switch),
            *_visitors(switch),
            *_far_going_users(switch, paths.network.origin),
        ]
    return rules


def demand_rule(switch: int, is_router: bool) -> Rule:
    """Counts the users' requests for each object, which they send to its content address."""
    counting = Consult(FlowTable.DEMAND), Tally(FlowTable.DEMAND, TALLY)
    actions, goto = ((), FlowTable.STEER) if is_router else (_to_daemon(switch), None)
    fields = _TCP + _CONTENT + match(in_port=USERS_PORT, tcp_flags=(_PSH, _PSH))
    return Rule(FlowTable.INGRESS, _COUNTED, fields, (*counting, *actions), goto)


def guest_counters(address: str, guest: int) -> Iterator[Rule]:
    """Counts what a daemon sends to a host of the user's that is on its switch."""
    replies = _REPLY + match(in_port=HOST_PORT, ipv4_dst=address)
    rule = Rule(FlowTable.INGRESS, _COUNTED, replies, goto=FlowTable.STEER)
    return _counted(rule, Counts.VISITED, guest)


def load_rules(paths: Paths, switch: int) -> Iterator[Rule]:
    """Counts the rest of our own HTTP, so that a port's counter tells what else crosses a link."""
    for sender, port in addresses.link_ports(paths.network, switch).items():
        for counts, fields in (
            (Counts.ASKING, match(tcp_dst=HTTP_PORT) + _CONTENT),
            (Counts.ACCEPTING, match(tcp_src=HTTP_PORT, tcp_flags=(_SYN, _SYN))),
        ):
            cookie, arrival = Cookie(counts, sender).pack(), _TCP + match(in_port=port)
            yield Rule(FlowTable.INGRESS, _PLAIN, arrival + fields, (), FlowTable.FORWARD, cookie)


def producer_rules(
    paths: Paths,
    catalog: Catalog,
    content: ContentAddresses,
    switch: int,
    routing: Routing,
    dead: Container[int] = (),
) -> Iterator[Rule]:
    """Sends each object's replies out by its producer's link, and requests toward it."""
    ports, origin = addresses.link_ports(paths.network, switch), paths.network.origin
    usual_server = origin if switch == origin else routing.default_server(paths, switch, None, dead)
    for obj, producer in enumerate(catalog.producers or ()):
        [prefix] = content.prefixes(obj, catalog.chunks(obj))
        if switch == origin:
            replies = match(in_port=HOST_PORT, ipv4_src=addresses.masked(*prefix)) + IPV4
            yield Rule(FlowTable.FORWARD, _PLAIN + 1, replies, (Output(ports[producer]),))
            continue
        requests = match(ipv4_dst=addresses.masked(*prefix))
        server = routing.default_server(paths, switch, producer, dead)
        if server != usual_server:
            yield steer(_PLAIN + 1, requests, server)
        if paths.is_cut(origin, switch, producer):
            requests += IPV4 + match(eth_dst=addresses.host_mac(origin))
            yield Rule(FlowTable.FORWARD, _PLAIN + 1, requests, (Refuse(),), cookie=TRANSIENT)


def hash_rules(
    setting: Setting,
    content: ContentAddresses,
    switch: int,
    routing: Routing,
    dead: Container[int] = (),
) -> Iterator[Rule]:
    """Sends each object's misses to its responsible cache, whose own go on to the origin."""
    if not routing.assigns_objects or routing.runs_on_routers or switch == setting.network.origin:
        return
    for obj in range(len(setting.catalog)):
        if routing.responsible_cache(obj) not in (None, switch):
            [prefix] = content.prefixes(obj, setting.catalog.chunks(obj))
            server = routing.next_server(setting.paths, switch, obj, None, dead)
            yield steer(_PLAIN + 1, match(ipv4_dst=addresses.masked(*prefix)), server)


def _counted(rule: Rule, counts: Counts, subject: int = 0) -> Iterator[Rule]:
    """Two copies of a rule for replies: one takes each message's last packet, one the others."""
    for ends, flags in ((True, _PSH), (False, 0)):
        yield rule._replace(
            match=rule.match + match(tcp_flags=(flags, _PSH | _SYN)),
            cookie=Cookie(counts, subject, ends).pack(),
        )


def _link_counters(paths: Paths, switch: int) -> Iterator[Rule]:
    origin = paths.network.origin
    for sender, port in addresses.link_ports(paths.network, switch).items():
        arrival = match(in_port=port)
        # The origin's switch has counted its clients already.
        after = FlowTable.FORWARD if sender == origin else FlowTable.CLIENTS
        for counts, receivers, goto in (
            (Counts.USER, _FOR_USERS, after),
            (Counts.PLACEMENT, _FOR_PLACEMENT, FlowTable.FORWARD),
        ):
            rule = Rule(FlowTable.INGRESS, _COUNTED, arrival + _REPLY + receivers, goto=goto)
            yield from _counted(rule, counts, sender)
        refusals = arrival + _REPLY + _FOR_USERS + match(ip_dscp=addresses.REFUSAL_DSCP)
        cookie = Cookie(Counts.REFUSALS, sender).pack()
        yield Rule(FlowTable.INGRESS, _COUNTED + 1, refusals, goto=FlowTable.FORWARD, cookie=cookie)
        peers = arrival + _TCP + match(ipv4_src=_HOST_ADDRESSES, ipv4_dst=_HOST_ADDRESSES)
        cookie = Cookie(Counts.CONTROL, sender).pack()
        yield Rule(FlowTable.INGRESS, _COUNTED, peers, goto=FlowTable.FORWARD, cookie=cookie)
    from_host = match(in_port=HOST_PORT)
    if switch == origin:
        replies = from_host + _REPLY + _FOR_USERS + match(tcp_flags=(0, _SYN))
        yield Rule(FlowTable.INGRESS, _COUNTED, replies, goto=FlowTable.CLIENTS)
    yield Rule(FlowTable.INGRESS, _PLAIN, from_host + IPV4, goto=FlowTable.STEER)
    yield Rule(FlowTable.INGRESS, _FALLBACK, (), goto=FlowTable.FORWARD)


def _client_counters(paths: Paths, switch: int) -> Iterator[Rule]:
    after = FlowTable.STEER if switch == paths.network.origin else FlowTable.FORWARD
    for client in paths.network.nodes:
        fields = IPV4 + match(ipv4_dst=(f"0.0.0.{client + 1}", _CLIENT_MASK))
        cookie = Cookie(Counts.CARRIED, client).pack()
        yield Rule(FlowTable.CLIENTS, _PLAIN, fields, goto=after, cookie=cookie)


def _to_daemon(switch: int) -> tuple[Action, ...]:
    return SetMac(addresses.host_mac(switch)), Output(HOST_PORT)


def _to_users(switch: int) -> tuple[Action, ...]:
    return SetMac(addresses.users_mac(switch)), Output(USERS_PORT)


def _users(switch: int) -> Iterator[Rule]:
    yield Rule(FlowTable.INGRESS, _PLAIN, match(in_port=USERS_PORT) + IPV4, _to_daemon(switch))
    to_users = match(in_port=HOST_PORT, ipv4_dst=addresses.ip(Role.USERS, switch))
    deliver = _to_users(switch)
    yield Rule(FlowTable.INGRESS, _PLAIN + 1, to_users + IPV4, deliver)
    yield from _counted(
        Rule(FlowTable.INGRESS, _COUNTED, to_users + _REPLY, deliver), Counts.DELIVERED
    )

    for_own_users = match(
        eth_dst=addresses.host_mac(switch),
        ipv4_dst=(addresses.ip(Role.FETCH, switch, switch), _ADDRESS_OR_TWIN_MASK),
    )
    rule = Rule(FlowTable.FORWARD, _COUNTED, for_own_users + _REPLY, (Output(HOST_PORT),))
    yield from _counted(rule, Counts.UNCACHED)


def _visitors(switch: int) -> Iterator[Rule]:
    """Programs on a daemon's own host reach it by way of the switch, so as to be counted."""
    address, from_host = addresses.ip(Role.VISITORS, switch), match(in_port=HOST_PORT)
    back = SetMac(addresses.host_mac(switch)), Output(IN_PORT)
    replies = from_host + match(ipv4_dst=address)
    for fields in (from_host + match(ipv4_src=address), replies):
        yield Rule(FlowTable.INGRESS, _PLAIN + 1, fields + IPV4, back)
    yield from _counted(Rule(FlowTable.INGRESS, _COUNTED, replies + _REPLY, back), Counts.VISITED)


def _far_going_users(switch: int, origin: int) -> Iterator[Rule]:
    """Users at a router ask from an address that is steered like a miss. Users who get no answer
    ask again from its twin, which leads to the origin."""
    routed, failover = (addresses.ip(role, switch, switch) for role in (Role.ROUTED, Role.FAILOVER))
    from_users, to_origin = IPV4 + match(in_port=USERS_PORT), (SetMac(addresses.host_mac(origin)),)
    requests = from_users + match(ipv4_src=routed)
    yield Rule(FlowTable.INGRESS, _PLAIN + 1, requests, goto=FlowTable.STEER)
    requests = from_users + match(ipv4_src=failover)
    yield Rule(FlowTable.INGRESS, _COUNTED + 1, requests, to_origin, FlowTable.FORWARD)
    replies, deliver = match(ipv4_dst=(failover, _ADDRESS_OR_TWIN_MASK)), _to_users(switch)
    yield Rule(FlowTable.FORWARD, _PLAIN + 1, replies + IPV4, deliver)
    yield from _counted(
        Rule(FlowTable.FORWARD, _COUNTED, replies + _REPLY, deliver), Counts.FAILOVER
    )


def steer(priority: int, fields: Match, host: int, goto: FlowTable = FlowTable.PIN) -> Rule:
    return Rule(FlowTable.STEER, priority, IPV4 + fields, (SetMac(addresses.host_mac(host)),), goto)


def _steering(paths: Paths, switch: int, routing: Routing, dead: Container[int]) -> Iterator[Rule]:
    origin = paths.network.origin
    for host in range(origin + 1):
        any_role = match(ipv4_dst=(f"10.0.{host + 1}.0", _HOST_IN_ANY_ROLE_MASK))
        yield steer(_PLAIN, any_role, host, FlowTable.FORWARD)
    if switch != origin:
        yield steer(_PLAIN, _CONTENT, routing.default_server(paths, switch, None, dead))
        yield steer(_BYPASS, match(ipv4_dst=addresses.ASK_ORIGIN), origin, FlowTable.FORWARD)
        for role in (Role.FETCH_FROM_ORIGIN, Role.PLACEMENT_FROM_ORIGIN):
            bypassing = match(ipv4_src=(f"10.{role:d}.0.0", _ROLE_MASK))
            yield steer(_BYPASS, _CONTENT + bypassing, origin, FlowTable.FORWARD)


def _pinning(routing: Routing, has_apps: bool) -> Iterator[Rule]:
    apps: tuple[Action, ...] = (Consult(FlowTable.APPS),) if has_apps else ()
    actions = apps
    if routing.uses_directory or has_apps:
        actions += (Consult(FlowTable.PINNED),)
        learning = (*apps, Learn(FlowTable.PINNED, _PIN_IDLE_SECONDS))
        opening = _TCP + match(tcp_flags=(_SYN, _SYN))
        yield Rule(FlowTable.PIN, _PLAIN, opening, learning, FlowTable.FORWARD)
    yield Rule(FlowTable.PIN, _FALLBACK, (), actions, FlowTable.FORWARD)


def _forwarding(paths: Paths, switch: int) -> Iterator[Rule]:
    origin = paths.network.origin
    ports = addresses.link_ports(paths.network, switch)
    for host in range(origin + 1):
        if host == switch:
            port = HOST_PORT
        elif host == origin:
            # Requests climb the path that the origin's replies come down.
            port = ports[paths.upstream(switch)]
        else:
            port = ports[paths.toward(host)[switch].next_node]
        is_cut = host != switch and paths.is_cut(max(host, switch), min(host, switch))
        action = Refuse() if is_cut else Output(port)
        yield Rule(FlowTable.FORWARD, _PLAIN, match(eth_dst=addresses.host_mac(host)), (action,))
