"""`cachelab topo`: describes a network, and draws it."""

import json
import os
import statistics
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast, get_args

from cachelab.topos.network import Network
from cachelab.topos.readers.assembly import Reading
from cachelab.topos.readers.internet import Relationships
from cachelab.topos.sources import read_source
from cachelab.topos.support.errors import InputError

from ..output.folder import write_new_file
from ..output.terminal import err, out, printable, show_table

_IMAGE_SUFFIXES = (".svg", ".pdf", ".png")
_MOST_LINKS_LISTED = 40
_MOST_NAMES_SHOWN = 12
_SPREADS = {
    "degree": "Links per node",
    "cost": "Cost",
    "delay_ms": "Delay (ms)",
    "bandwidth_mbps": "Mbit/s",
    "loss_percent": "Loss (%)",
}
# Each figure's heading, and what holds if the source does not give it.
_TAKEN = {
    "cost": ("Costs", "each link costs 1"),
    "delay_ms": ("Delays", "links have none"),
    "bandwidth_mbps": ("Bandwidths", "links have no limit"),
    "loss_percent": ("Loss", "links have none"),
}


def describe(
    source: str, as_json: bool, all_links: bool, drawing: Path | None, relationships: str = "all"
) -> None:
    if relationships not in get_args(Relationships):
        raise InputError(f"--relationships is {relationships!r}. Write all or peering.")
    if drawing is not None:
        check_new_image(drawing)
    reading = read_source(source, Path(), cast(Relationships, relationships))
    network, facts = reading.network, _facts(reading)
    if as_json:
        print(json.dumps(facts | ({"link_list": _links(network)} if all_links else {})))
    else:
        _show_summary(network, facts)
        if all_links or 0 < len(network.links) <= _MOST_LINKS_LISTED:
            _show_links(network)
        elif network.links:
            out.print("\n--links lists every link, and --json every name.")
    if drawing is not None:
        _draw(network, drawing)
        err.print(f"Wrote {printable(str(drawing))}.")


def _facts(reading: Reading) -> dict[str, Any]:
    network, links = reading.network, reading.network.links
    degrees = Counter(end for link in links for end in (link.source, link.target))
    return {
        "nodes": len(network.names),
        "links": len(links),
        "format": reading.format,
        "taken_from": reading.taken_from,
        "nodes_with_coordinates": sum(position is not None for position in network.positions),
        "degree": _spread([degrees[node] for node in network.nodes]),
        "cost": _spread([cost for link in links for cost in (link.cost, link.reverse_cost)]),
        "delay_ms": _spread([link.delay_ms for link in links]),
        "bandwidth_mbps": _spread([link.bandwidth_mbps for link in links if link.bandwidth_mbps]),
        "loss_percent": _spread([link.loss_percent for link in links if link.loss_percent]),
        "names": network.names,
    }


def _spread(values: Sequence[float]) -> dict[str, float] | None:
    if not values:
        return None
    return {"min": min(values), "median": statistics.median(values), "max": max(values)}


def _links(network: Network) -> list[dict[str, Any]]:
    return [
        {
            "source": network.names[link.source],
            "target": network.names[link.target],
            "cost": link.cost,
            "reverse_cost": link.reverse_cost,
            "delay_ms": link.delay_ms,
            "bandwidth_mbps": link.bandwidth_mbps,
            "loss_percent": link.loss_percent,
        }
        for link in network.links
    ]


def _show_summary(network: Network, facts: dict[str, Any]) -> None:
    counts = (
        f"{facts[key]:,} {key[:-1] if facts[key] == 1 else key}" for key in ("nodes", "links")
    )
    out.print(", ".join(counts), style="bold")
    out.print(f"Format: {facts['format']}")
    for key, (title, otherwise) in _TAKEN.items():
        words = facts["taken_from"][key]
        out.print(f"{title}: {printable(words) if words else f'not given, so {otherwise}'}")
    out.print(f"Nodes with coordinates: {facts['nodes_with_coordinates']:,}")
    more = len(network.names) - _MOST_NAMES_SHOWN
    names = printable(", ".join(network.names[:_MOST_NAMES_SHOWN]))
    out.print(f"Names: {names}" + (f" and {more:,} more" if more > 0 else ""))
    rows = [
        [title, *map(_cell, facts[key].values())] for key, title in _SPREADS.items() if facts[key]
    ]
    show_table("Figures", [["", "Least", "Median", "Most"], *rows])


def _show_links(network: Network) -> None:
    rows = [["From", "To", "Cost", "Cost back", "Delay (ms)", "Mbit/s", "Loss (%)"]]
    rows += [[_cell(value) for value in link.values()] for link in _links(network)]
    has_loss = any(link.loss_percent for link in network.links)
    show_table("Links", rows if has_loss else [row[:-1] for row in rows])


def _cell(value: str | float | None) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:g}"


def check_new_image(path: Path) -> None:
    if path.suffix.lower() not in _IMAGE_SUFFIXES:
        raise InputError(f"--draw {path}: end the name with .svg, .pdf or .png.")
    if os.path.lexists(path):
        raise InputError(f"--draw {path}: this exists, and is never overwritten. Name a new file.")


def _draw(network: Network, path: Path) -> None:
    # Matplotlib takes long to load.
    from ..report.drawing import network_image

    write_new_file(path, network_image(network, path.suffix[1:].lower()), f"--draw {path}")
