"""What the shell's commands print."""

import re
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Network
from typing import Any

from cachelab.cache_app.catalog import ContentAddresses
from cachelab.cache_app.chunks import runs
from cachelab.cache_app.setting import Setting
from cachelab.cache_app.trails import Trail, carriers, unmark
from cachelab.controller.accounting.cookies import is_ours
from cachelab.controller.openflow.rules import FlowTable
from cachelab.topos import addresses

from ...metrics.account import Account
from ...model.recording import Interval
from ...output.comparison import figure

_FLOW = re.compile(
    r"cookie=(\w+),.*? table=(\d+), n_packets=(\d+), n_bytes=\d+,(?: \w+=\d+,)* (.*)"
)
_CONTENT_RULE = re.compile(r",ip,nw_dst=(\S+) actions=set_field:(\S+)->eth_dst")


def delivery(setting: Setting, obj: int, served: Mapping[Trail, int]) -> Iterator[str]:
    network, producer = setting.network, setting.catalog.producer(obj)
    for trail, size in served.items():
        for entry in trail:
            if entry < 0:
                yield f"Asked {network.name(unmark(entry)[0])} in vain"
        server = trail[-1]
        links = setting.paths.along(carriers(trail), producer)
        who = "the origin" if server == network.origin else f"the cache at {network.name(server)}"
        path = " -> ".join(map(network.name, [server, *(link.target for link in links)]))
        hops, cost = sum(link.hops for link in links), sum(link.cost for link in links)
        yield f"{size:,} bytes from {who}: {path} ({hops} hop{'s' * (hops != 1)}, cost {cost:g})"


def holdings(setting: Setting, held: Mapping[int, int], used: int, capacity: int) -> Iterator[str]:
    yield f"{used:,} of {capacity:,} bytes used"
    for obj, mask in sorted(held.items()):
        yield _chunks(setting, obj, list(runs(mask)))


def rules(setting: Setting, dump: str) -> Iterator[str]:
    """From `ovs-ofctl dump-flows`: our rules that name content, and all that are not ours."""
    network = setting.network
    hosts = {addresses.host_mac(node): network.name(node) for node in range(network.origin + 1)}
    steering, others = [], []
    for cookie, table, packets, rule in _FLOW.findall(dump):
        if not is_ours(int(cookie, 16)):
            named = "".join(f" -> {name}" for mac, name in hosts.items() if f"{mac}->eth_d" in rule)
            others.append(f"table={table},{rule}{named} ({int(packets):,} packets)")
        elif int(table) == FlowTable.STEER and (found := _CONTENT_RULE.search(rule)):
            steering.append((found[1], hosts[found[2]], int(packets)))
    yield from _content_rules(setting, steering)
    if others:
        yield "Added by hand or by an app, and these may overrule the above:"
        yield from others


def _content_rules(setting: Setting, found: list[tuple[str, str, int]]) -> Iterator[str]:
    content = ContentAddresses(setting.catalog)
    everything, rows = IPv4Network(addresses.CONTENT_RANGE), []
    for target, host, packets in found:
        if "/255." in target or not (prefix := IPv4Network(target)).subnet_of(everything):
            continue
        if target == addresses.ASK_ORIGIN:
            continue
        what = "all other content"
        if prefix != everything:
            obj, first = content.chunk_at(int(prefix.network_address))
            what = _chunks(
                setting, obj, [setting.catalog.chunks(obj)[first:][: prefix.num_addresses]]
            )
        line = f"{prefix!s:18} {what} -> {host} ({packets:,} packets)"
        rows.append((prefix == everything, prefix, line))
    return (line for _, _, line in sorted(rows))


def metrics(setting: Setting, total: Interval) -> Iterator[str]:
    values = Account(setting, [total]).metrics()
    yield f"Requests: {values['requests']:,}, failed: {values['failed']:,}"
    yield from figures(values, total)


def figures(values: Mapping[str, Any], total: Interval) -> Iterator[str]:
    """Those that both accounts have."""
    yield f"Byte-hit ratio: {figure('byte_hit_ratio', values['byte_hit_ratio'])}"
    yield f"AHT: {figure('aht', values['aht'])}"
    # A visitor's request has no place in the workload's time.
    if total.end and not total.visits.requests:
        yield f"NTC: {figure('ntc', values['ntc'])} per second, over {total.end:.3g} s of workload"


def _chunks(setting: Setting, obj: int, parts: list[range]) -> str:
    if parts == [setting.catalog.chunks(obj)]:
        return f"object {obj}"
    spans = (f"{part[0]}-{part[-1]}" if len(part) > 1 else str(part[0]) for part in parts)
    return f"object {obj}, chunks {', '.join(spans)}"
