"""Makes a network of what a reader gathered, and says where its figures come from."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

from ..builder import FIBRE_KM_PER_MS, LinkRecord, build_network, distinct_names, usual_cost
from ..geography import great_circle_km
from ..network import Network
from .graph import Graph, shown
from .link_attributes import Figures, LinkAttributes

log = logging.getLogger(__name__)

BY_KM = f"1 ms for each {FIBRE_KM_PER_MS} km"
_BY_COORDINATES = "km between the nodes' coordinates"


class Reading(NamedTuple):
    network: Network
    format: str
    # In words, where cost, delay_ms, bandwidth_mbps and loss_percent come from, if anywhere.
    taken_from: dict[str, str | None]


def assemble(graph: Graph, format_name: str, needs_costs: bool = True) -> Reading:
    """Costs are the first of these that any link has: a cost, a length, or ends on the globe.

    Whoever will replace the costs clears `needs_costs`, and is not warned about them.
    """
    _require_nodes(graph)
    attributes = LinkAttributes(graph)
    figures = [attributes.read(edge) for edge in graph.edges]
    taken_from = {kind: attributes.taken_from(kind) for kind in Figures._fields}
    lengths_from, back_from = taken_from.pop("length"), taken_from.pop("reverse_cost")
    names = distinct_names(graph.place, graph.labels)

    lacks_delays = any(link.delay_ms is None for link in figures)
    in_km = by_distance = False
    if not taken_from["cost"]:
        distances = _distances(graph)
        if lengths_from:
            taken_from["cost"], in_km = lengths_from, attributes.has_km
            figures = [link._replace(cost=link.length) for link in figures]
            if by_distance := bool(distances) and not in_km:
                figures = _with_delays(figures, distances)
        elif distances:
            taken_from["cost"], in_km = _by_coordinates(distances), True
            figures = [link._replace(cost=km) for link, km in zip(figures, distances)]
        if needs_costs:
            _warn_of_even_costs(graph, figures, bool(taken_from["cost"]))
    for warning in attributes.warnings(needs_costs):
        log.warning("%s: %s", graph.place, warning)

    if taken_from["cost"] and any(link.cost is None for link in figures):
        taken_from["cost"] = f"{taken_from['cost']}, or else the median"
    if back_from:
        taken_from["cost"] = f"{taken_from['cost'] or '1'}; the way back from {back_from}"
    if lacks_delays and (in_km or by_distance):
        rule = BY_KM if in_km else f"{BY_KM} between the nodes' coordinates"
        stated = taken_from["delay_ms"]
        taken_from["delay_ms"] = f"{stated}, or else {rule}" if stated else rule

    network = build_network(
        graph.place,
        _records(graph, names, figures),
        names.values(),
        positions={names[key]: at for key, at in (graph.on_globe or graph.on_plane).items()},
        geographic=bool(graph.on_globe),
        in_km=in_km,
        needs_costs=needs_costs,
    )
    keys = {name: key for key, name in names.items()}
    for attribute, values in graph.node_attributes.items():
        network.attributes[attribute] = [values.get(keys[name]) for name in network.names]
    return Reading(network, format_name, taken_from)


def _require_nodes(graph: Graph) -> None:
    if not graph.labels and not graph.edges:
        raise graph.error("there are no links. Add one, or check that the file is whole.")
    for edge in graph.edges:
        for key in (edge.source, edge.target):
            if key not in graph.labels:
                graph.at = edge.at
                raise graph.error(
                    f"a link leads to {shown(key)}, which is not among the nodes. "
                    "Add the node, or correct the link."
                )


def _distances(graph: Graph) -> list[float | None]:
    """The km between each link's ends. Empty unless some link joins two nodes on the globe."""
    sites = graph.on_globe
    if not any(a != b and a in sites and b in sites for _, a, b, *_ in graph.edges):
        return []
    return [
        great_circle_km(sites[a], sites[b]) if a in sites and b in sites else None
        for _, a, b, *_ in graph.edges
    ]


def _by_coordinates(distances: list[float | None]) -> str:
    known = sum(km is not None for km in distances)
    return _BY_COORDINATES + f" ({known:,} of {len(distances):,} links)" * (known < len(distances))


def _with_delays(figures: list[Figures], distances: list[float | None]) -> list[Figures]:
    usual = usual_cost([km for km in distances if km is not None])
    return [
        link._replace(delay_ms=(usual if km is None else km) / FIBRE_KM_PER_MS)
        if link.delay_ms is None
        else link
        for link, km in zip(figures, distances)
    ]


def _warn_of_even_costs(graph: Graph, figures: list[Figures], has_lengths: bool) -> None:
    if has_lengths and all(link.cost == 0 for link in figures):
        log.warning("%s: every link has length 0, and so costs 0. Set topology.cost.", graph.place)
    elif figures and not has_lengths and (graph.expects_costs or graph.on_globe):
        log.warning("%s: no link has a cost or a length, so each costs 1.", graph.place)


def _records(
    graph: Graph, names: Mapping[Hashable, str], figures: list[Figures]
) -> Iterator[LinkRecord]:
    seen: set[tuple[Hashable, Hashable]] = set()
    for (_, source, target, *_), (cost, back, _, *others) in zip(graph.edges, figures):
        if not graph.directed:
            if (target, source) in seen:
                source, target = target, source
                if back is not None:
                    cost, back = back, cost
            seen.add((source, target))
        yield LinkRecord(names[source], names[target], cost, back, *others)
