"""Reads measured maps of the Internet: Rocketfuel's routers and CAIDA's autonomous systems."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Literal

from ..support.errors import InputError
from ..support.text import read_text
from .graph import Graph, shown

Relationships = Literal["all", "peering"]

ROUTER = re.compile(r"(\d+)\s+@[^>]*->([^=]*)=.*")
# A router of another network.
EXTERNAL_ROUTER = re.compile(r"-\d+\s+=.*")
RELATIONSHIP = re.compile(r"(\d+)\s*\|\s*(\d+)\s*\|\s*(-1|[012])(?:\s*\|\s*[a-zA-Z][\w,]*)?")
# The others are -1 and 1 for transit, and 2 for siblings.
_PEERS = "0"
_NEIGHBOUR = re.compile(r"<(\d+)>|\{-?\d+\}")


def read_rocketfuel(path: Path) -> Graph:
    """A .cch file. Routers are named by their number, and links to other networks are skipped."""
    graph = Graph(str(path), directed=True)
    for line in graph.lines(read_text(path)):
        if EXTERNAL_ROUTER.fullmatch(line):
            continue
        router = ROUTER.fullmatch(line)
        if not router or _NEIGHBOUR.sub("", router[2]).strip():
            raise graph.error(
                f"{shown(line)} is no router. Write it as in 1 @Place (2) -> <2> <3> =name r0."
            )
        graph.add_node(router[1], {})
        for neighbour in filter(None, _NEIGHBOUR.findall(router[2])):
            graph.add_link(router[1], neighbour, {})
    return graph


def read_as_relationships(path: Path, relationships: Relationships = "all") -> Graph:
    """CAIDA's as-rel and as-rel2. Every relationship that is kept is a link of cost 1."""
    graph, has_links = Graph(str(path), declares=False), False
    for line in graph.lines(read_text(path)):
        if not (pair := RELATIONSHIP.fullmatch(line)):
            raise graph.error(f"{shown(line)} is no AS relationship. Write it as in 1|2|-1.")
        if relationships == "all" or pair[3] == _PEERS:
            graph.add_link(pair[1], pair[2], {})
            has_links = True
    if relationships == "peering" and not has_links:
        raise InputError(
            f"{path}: there is no peering link, such as 1|2|0. Keep all relationships, or use "
            "another file."
        )
    return graph
