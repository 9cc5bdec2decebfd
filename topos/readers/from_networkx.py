"""Reads a networkx graph, which the Python API takes as a topology's source."""

from __future__ import annotations

import sys
from typing import Any

from ..builder import check_size
from ..network import Network
from .assembly import assemble
from .graph import Graph, shown

# Stands for the graph wherever a source must be text.
GRAPH_SOURCE = "the networkx graph"


def is_graph(value: object) -> bool:
    # Whoever made a graph has loaded the library, which is slow to load.
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(value, networkx.Graph)


def read_graph(given: Any, needs_costs: bool = True) -> Network:
    """Nodes are named by their keys."""
    check_size(GRAPH_SOURCE, len(given), given.number_of_edges())
    graph = Graph(GRAPH_SOURCE, given.is_directed())
    if not given:
        raise graph.error("it is empty. Add nodes and links.")
    graph.attributes = given.graph
    for node, attributes in given.nodes(data=True):
        graph.at = f"node {shown(node)}"
        graph.add_node(node, attributes)
    for source, target, attributes in given.edges(data=True):
        graph.at = f"link {shown(source)} to {shown(target)}"
        graph.add_link(source, target, attributes)
    return assemble(graph, "networkx graph", needs_costs).network
