"""Reads SNDlib's native text format. Its demands and paths are skipped."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..builder import check_size
from ..geography import on_globe
from ..network import Position
from ..support.text import read_text
from .graph import Graph, shown

_SECTION = re.compile(r"([A-Z_]+)\s*\(")
_NODE = re.compile(r"([^\s()]+)(?:\s*\(\s*([^\s()]+?),?\s+([^\s()]+)\s*\))?")
_LINK = re.compile(r"[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)\s*([^\s()]*).*")


class NodeRecord(NamedTuple):
    at: int | str
    name: str
    position: Position | None


def read_sndlib(path: Path) -> Graph:
    graph = Graph(str(path))
    sites: list[NodeRecord] = []
    section = ""
    for line in graph.lines(read_text(path), "#?"):
        if section not in ("NODES", "LINKS"):
            section = heading[1] if (heading := _SECTION.fullmatch(line)) else ""
        elif line == ")":
            if section == "LINKS":
                add_sites(graph, sites)
                return graph
            section = ""
        elif section == "NODES" and (node := _NODE.fullmatch(line)):
            sites.append(
                NodeRecord(graph.at, node[1], graph.position(node[2], node[3]) if node[2] else None)
            )
            check_size(graph.where, len(sites), 0)
        elif section == "LINKS" and (link := _LINK.fullmatch(line)):
            graph.add_link(link[1], link[2], {"bandwidth_mbps": link[3]})
        else:
            form = "NAME ( LONGITUDE LATITUDE )" if section == "NODES" else "ID ( SOURCE TARGET )"
            raise graph.error(f"{shown(line)} does not belong in {section}. Write {form}.")
    raise graph.error("the file ends without a whole LINKS ( ... ). Check that it is whole.")


def add_sites(graph: Graph, sites: Sequence[NodeRecord], on_plane: bool = False) -> None:
    """Adds the nodes. Some networks have pixels for degrees."""
    graph.wording = {"bandwidth_mbps": "the pre-installed capacity"}
    graph.expects_costs = True
    on_plane = on_plane or not all(on_globe(position) for *_, position in sites if position)
    axes = ("x", "y") if on_plane else ("longitude", "latitude")
    for graph.at, name, position in sites:
        graph.add_node(name, dict(zip(axes, position or ())))
