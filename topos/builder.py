"""Turns the links that a file or generator lists into one connected network."""

from __future__ import annotations

import logging
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from .network import Link, Network, Position
from .support.errors import InputError
from .support.table import clean_name

log = logging.getLogger(__name__)

MAX_NODES = 200_000
MAX_LINKS = 2_000_000
FIBRE_KM_PER_MS = 200

K = TypeVar("K")


class LinkRecord(NamedTuple):
    source: str
    target: str
    cost: float | None = 1
    reverse_cost: float | None = None
    delay_ms: float | None = None
    bandwidth_mbps: float | None = None
    loss_percent: float | None = None


def check_size(place: str, nodes: int, links: int) -> None:
    if nodes > MAX_NODES or links > MAX_LINKS:
        most = f"{MAX_NODES:,} nodes" if nodes > MAX_NODES else f"{MAX_LINKS:,} links"
        raise InputError(f"{place}: more than {most}. Use a smaller network.")


def build_network(
    place: str,
    records: Iterable[LinkRecord],
    names: Iterable[str] = (),
    *,
    positions: Mapping[str, Position] | None = None,
    geographic: bool = False,
    in_km: bool = False,
    needs_costs: bool = True,
) -> Network:
    """The network of these links. `names` fixes the first nodes' order; `place` is for messages.

    `in_km` says that costs are lengths of fibre, which give the delays that are not stated.
    Whoever will replace the costs has no use for warnings about them, and clears `needs_costs`.
    """
    order = dict.fromkeys(names)
    kept: list[LinkRecord] = []
    loops = 0
    for record in records:
        order[record.source] = order[record.target] = None
        if record.source == record.target:
            loops += 1
        else:
            kept.append(record)
        check_size(place, len(order), len(kept) + loops)
    if not order:
        raise InputError(f"{place}: there are no links. Add at least one.")
    if loops:
        log.warning("%s: dropped %d link(s) from a node to itself.", place, loops)

    component = _largest_component(list(order), kept)
    if len(component) < len(order):
        log.warning(
            "%s: the network is not connected; keeping its largest part, %d of %d nodes.",
            place,
            len(component),
            len(order),
        )
    number = {name: index for index, name in enumerate(n for n in order if n in component)}
    kept = [record for record in kept if record.source in component]
    costs = [record.cost for record in kept if record.cost is not None]
    usual = usual_cost(costs)
    if needs_costs and 0 < len(costs) < len(kept):
        log.warning(
            "%s: %d link(s) have no cost and get %s, %g.",
            place,
            len(kept) - len(costs),
            "the median" if any(costs) else "the default",
            usual,
        )
    network = Network(list(number), _merge(place, kept, number, usual, in_km))
    if positions and not component.isdisjoint(positions):
        network.positions = [positions.get(name) for name in number]
        network.geographic = geographic
    return network


def numbered_network(
    kind: str, nodes: int, pairs: Iterable[tuple[int, int]], cost: float
) -> Network:
    """A generator's network, with nodes n0, n1, ... and equal costs."""
    if not 1 <= nodes <= MAX_NODES:
        raise InputError(f"a {kind} has from 1 to {MAX_NODES:,} nodes.")
    records = (LinkRecord(f"n{a}", f"n{b}", cost) for a, b in pairs)
    return build_network(kind, records, (f"n{node}" for node in range(nodes)))


def distinct_names(place: str, labels: Mapping[K, object]) -> dict[K, str]:
    """A name for each of a file's node ids: its label, numbered if that is taken, or the id."""
    wanted = {
        key: clean_name("" if label is None else str(label)) or clean_name(str(key)) or "node"
        for key, label in labels.items()
    }
    taken, seen = set(wanted.values()), Counter[str]()
    names = {}
    for key, label in wanted.items():
        name = label
        seen[label] += 1
        while seen[label] > 1 and (name := f"{label} ({seen[label]})") in taken:
            seen[label] += 1
        taken.add(name)
        names[key] = name
    if repeats := len(wanted) - len(seen):
        log.warning("%s: %d node(s) repeat a label, and get a number after it.", place, repeats)
    return names


def usual_cost(costs: Sequence[float]) -> float:
    """For a link without one. It is never 0, which would make the link a free short cut."""
    if not any(costs):
        return 1
    return statistics.median(costs) or statistics.median(filter(None, costs))


def _merge(
    place: str, records: list[LinkRecord], number: dict[str, int], usual: float, in_km: bool
) -> list[Link]:
    cheapest: dict[tuple[int, int], Link] = {}
    stated_back: set[tuple[int, int]] = set()
    repeats = 0
    for record in records:
        ends = number[record.source], number[record.target]
        cost = usual if record.cost is None else record.cost
        back = cost if record.reverse_cost is None else record.reverse_cost
        repeats += ends in cheapest
        delay = record.delay_ms
        if delay is None:
            delay = cost / FIBRE_KM_PER_MS if in_km else 0
        loss = record.loss_percent or 0
        link = Link(*ends, cost, back, delay, record.bandwidth_mbps, loss_percent=loss)
        if ends not in cheapest or _rank(link) < _rank(cheapest[ends]):
            cheapest[ends] = link
            stated_back.discard(ends)
            if record.reverse_cost is not None:
                stated_back.add(ends)
    if repeats:
        log.warning("%s: merged %d parallel link(s), keeping the cheapest.", place, repeats)

    links: dict[tuple[int, int], Link] = {}
    for ends, link in cheapest.items():
        first = links.get(ends[::-1])
        if first is None:
            links[ends] = link
            continue
        # A link listed both ways has each row's cost in that row's direction.
        forth = min(first.cost, link.reverse_cost) if ends in stated_back else first.cost
        back = min(link.cost, first.reverse_cost) if ends[::-1] in stated_back else link.cost
        links[ends[::-1]] = replace(first, cost=forth, reverse_cost=back)
    return list(links.values())


def _rank(link: Link) -> tuple[float, float]:
    return link.cost, -(link.bandwidth_mbps or 0)


def _largest_component(names: list[str], records: list[LinkRecord]) -> set[str]:
    component = {name: {name} for name in names}
    for record in records:
        small, large = sorted((component[record.source], component[record.target]), key=len)
        if small is not large:
            large |= small
            component.update(dict.fromkeys(small, large))
    return max(component.values(), key=len)
