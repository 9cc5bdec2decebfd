"""The `wire` account: metrics derived from the switches' flow and port counters alone."""

from __future__ import annotations

from statistics import fmean

import msgspec

from cachelab.cache_app.http.messages import RESPONSE_HEAD_BYTES, VISITOR_HEAD_BYTES
from cachelab.cache_app.setting import Setting
from cachelab.topos import addresses

from .cookies import SUBJECT_MASK, Cookie, Counts

# Ethernet 14, IPv4 20, TCP 20, and 12 for the timestamp option.
PACKET_HEADER_BYTES = 66
_HTTP = Counts.USER, Counts.PLACEMENT, Counts.REFUSALS, Counts.ASKING, Counts.ACCEPTING
# Rules and ports are not read at one instant, so a few frames may count in only one of them.
_STRAY_BYTES = 2048


class Reading(msgspec.Struct):
    """Counter values."""

    # Packets and bytes, by switch and cookie.
    flows: dict[tuple[int, int], tuple[int, int]] = {}
    # Bytes received, by switch and port.
    ports: dict[tuple[int, int], int] = {}
    # Since the last poll of demand, by switch and content address.
    requests: dict[tuple[int, int], int] = {}

    def since(self, earlier: Reading) -> Reading:
        flows = {}
        for key, (packets, size) in self.flows.items():
            packets_before, size_before = earlier.flows.get(key, (0, 0))
            flows[key] = packets - packets_before, size - size_before
        ports = {key: size - earlier.ports.get(key, 0) for key, size in self.ports.items()}
        return Reading(flows, ports)

    def stream(self, switch: int, counts: Counts, subject: int = 0) -> int:
        """The bytes inside TCP."""
        totals = [self._flow(switch, Cookie(counts, subject, ends)) for ends in (False, True)]
        return sum(size - packets * PACKET_HEADER_BYTES for packets, size in totals)

    def payload(self, switch: int, counts: Counts, subject: int = 0) -> int:
        """The bytes inside HTTP responses' bodies."""
        responses, _ = self._flow(switch, Cookie(counts, subject, ends=True))
        head = VISITOR_HEAD_BYTES if counts == Counts.VISITED else RESPONSE_HEAD_BYTES
        return max(0, self.stream(switch, counts, subject) - responses * head)

    def frames(self, switch: int, subject: int, *kinds: Counts) -> int:
        """The bytes of whole frames."""
        cookies = [Cookie(counts, subject, ends) for counts in kinds for ends in (False, True)]
        return sum(self._flow(switch, cookie)[1] for cookie in cookies)

    def to_users(self, node: int, counts: Counts) -> int:
        """What users fetch for themselves is both delivered and uncached."""
        return self.payload(node, counts) + self.payload(node, Counts.FAILOVER)

    def to_visitors(self) -> int:
        ending = Cookie(Counts.VISITED, 0, ends=True).pack()
        return sum(
            self.payload(switch, Counts.VISITED, cookie & SUBJECT_MASK)
            for switch, cookie in self.flows
            if cookie & ~SUBJECT_MASK == ending
        )

    def _flow(self, switch: int, cookie: Cookie) -> tuple[int, int]:
        return self.flows.get((switch, cookie.pack()), (0, 0))


class WireLink(msgspec.Struct):
    """The bytes that went one way over a link."""

    source: int
    target: int
    payload: int
    placement: int
    control: int
    # Every frame, with its headers, from the port's counter.
    total: int


class Wire(msgspec.Struct):
    ntc: float
    # With placement fetches and messages.
    total_ntc: float
    byte_hit_ratio: float
    links: list[WireLink]
    # These two need the per-client counters.
    aht: float | None = None
    aht_by_node: dict[int, float] = {}
    rule_changes: int = 0


def derive(reading: Reading, setting: Setting, seconds: float) -> Wire:
    """NTC and byte-hit ratio over a time in which the counters moved by `reading`."""
    network = setting.network
    links = []
    byte_hops = byte_cost = from_origin = overhead = 0.0
    for switch, incoming in enumerate(network.incoming):
        for sender, port in addresses.link_ports(network, switch).items():
            payload = reading.payload(switch, Counts.USER, sender)
            byte_hops += payload * incoming[sender].hops
            byte_cost += payload * incoming[sender].cost
            from_origin += payload if sender == network.origin else 0
            placement = reading.payload(switch, Counts.PLACEMENT, sender)
            control = reading.stream(switch, Counts.CONTROL, sender)
            control += reading.stream(switch, Counts.REFUSALS, sender)
            extra, link = placement + control, incoming[sender]
            overhead += setting.transport_cost(extra * link.hops, extra * link.cost)
            total = reading.ports.get((switch, port), 0)
            links.append(WireLink(sender, switch, payload, placement, control, total))
    delivered = sum(reading.to_users(node, Counts.DELIVERED) for node in network.nodes)
    delivered += reading.to_visitors()
    cost = setting.transport_cost(byte_hops, byte_cost)
    return Wire(
        ntc=cost / seconds if seconds else 0,
        total_ntc=(cost + overhead) / seconds if seconds else 0,
        byte_hit_ratio=max(0, 1 - from_origin / delivered) if delivered else 0,
        links=links,
    )


def link_loads(reading: Reading, setting: Setting) -> dict[tuple[int, int], int]:
    """The bytes of each port's counter, by the link's sender and receiver, less the headers,
    requests and placements of cachelab's own HTTP. That leaves users' content, which the simulator
    counts too, and whatever else crosses the link."""
    network, loads = setting.network, {}
    for switch in range(network.origin + 1):
        for sender, port in addresses.link_ports(network, switch).items():
            known = reading.frames(switch, sender, *_HTTP)
            other = reading.ports.get((switch, port), 0) - known
            content = reading.payload(switch, Counts.USER, sender)
            loads[sender, switch] = content + (other if other > _STRAY_BYTES else 0)
    return loads


def with_hops(wire: Wire, reading: Reading, setting: Setting) -> Wire:
    """Adds AHT, from a reading that includes the per-client counters."""
    network = setting.network
    byte_hops = [0.0] * len(network.nodes)
    for switch, incoming in enumerate(network.incoming):
        if switch == network.origin:
            counted = [(node, switch) for node in incoming]
        else:
            counted = [(switch, sender) for sender in incoming if sender != network.origin]
        # Per-client rules do not count responses, so heads come off at these links' mean rate.
        stream = sum(reading.stream(at, Counts.USER, sender) for at, sender in counted)
        payload = sum(reading.payload(at, Counts.USER, sender) for at, sender in counted)
        if not stream:
            continue
        hops = network.origin_links[0].hops if switch == network.origin else 1
        for client in network.nodes:
            carried = reading.stream(switch, Counts.CARRIED, client)
            byte_hops[client] += carried * hops * payload / stream
    uncached = {node: reading.to_users(node, Counts.UNCACHED) for node in network.nodes}
    by_node = {node: byte_hops[node] / size for node, size in uncached.items() if size}
    aht = fmean(by_node.values()) if by_node else 0.0
    return msgspec.structs.replace(wire, aht=aht, aht_by_node=by_node)
