"""Reads lists of links parted by white space: networkx's edge lists, and Rocketfuel's .intra."""

from __future__ import annotations

import ast
import re
import warnings
from pathlib import Path
from typing import Any

from ..support.table import clean_name
from ..support.text import read_text
from .edge_list import column_called
from .graph import Graph, shown

# networkx writes a tuple's spaces as they are. Commas and the like mean CSV, except in
# Rocketfuel's Perth,+Australia.
_NAME = r'(\([^()]*\)|"[^"]+"|(?:[^\s,;|{}"]|,\+)+)'
PAIR = re.compile(rf"{_NAME}\s+{_NAME}(?:\s+(.*))?")
_NUMPY_NUMBER = re.compile(r"np\.\w{1,12}\(([^()]{0,40})\)")
_LONGEST_LINE = 10_000


def read_pairs(path: Path, cost_is_delay: bool = False) -> Graph:
    graph = Graph(str(path), directed=True, declares=False)
    columns = ["cost"]
    for count, line in enumerate(graph.lines(read_text(path), "#%")):
        pair = PAIR.fullmatch(line) if len(line) <= _LONGEST_LINE else None
        rest = (pair and pair[3]) or ""
        cells = rest.split()
        if (
            pair
            and not count
            and list(map(column_called, pair.groups()[:2])) == ["source", "target"]
        ):
            columns = cells
            graph.wording = {cell: f"the column {cell}" for cell in cells}
            continue
        if not pair or (len(cells) > len(columns) and not rest.startswith("{")):
            raise graph.error(
                f"{shown(line)} is no link. Write two names and at most a cost, or use CSV with "
                "the header source,target."
            )
        figures = _dictionary(graph, rest) if rest.startswith("{") else dict(zip(columns, cells))
        if cells and not rest.startswith("{"):
            graph.wording.setdefault("cost", "the third column")
        if cost_is_delay:
            figures["delay_ms"] = figures.get("cost")
            graph.wording["delay_ms"] = "the third column, since the file is named for latencies"
        graph.add_link(clean_name(pair[1].strip('"')), clean_name(pair[2].strip('"')), figures)
    _warn_of_counts(graph)
    return graph


def read_intra(path: Path) -> Graph:
    # Only its name tells a file of latencies from one of weights.
    return read_pairs(path, cost_is_delay="latenc" in path.name.lower())


def _warn_of_counts(graph: Graph) -> None:
    """Many programs write the numbers of nodes and links above the links."""
    first = graph.edges[0] if graph.edges else None
    if first and not first.names and first.target == str(len(graph.edges) - 1):
        nodes = {end for edge in graph.edges[1:] for end in (edge.source, edge.target)}
        if first.source == str(len(nodes)) and nodes:
            graph.at = first.at
            graph.warn("this is read as a link. If it counts the nodes and links, remove it.")


def _dictionary(graph: Graph, text: str) -> dict[Any, Any]:
    if text == "{}":
        return {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            value = ast.literal_eval(_NUMPY_NUMBER.sub(r"\1", text))
    except (ValueError, SyntaxError, TypeError, OverflowError, RecursionError, MemoryError):
        value = None
    if not isinstance(value, dict):
        raise graph.error(f"{shown(text)} cannot be read. Write it as in {{'weight': 2}}.")
    return value
