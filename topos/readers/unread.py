"""Formats that are known but not read, so that a file in one is named and never misread."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..support.errors import InputError

_AS_CSV = "List its links in a CSV file that starts with the line source,target."
# Not as GraphML, which takes no nested attributes.
_CONVERSION = (
    "Convert it to network.json with this Python: import json, networkx as nx; "
    "print(json.dumps(nx.node_link_data({})), file=open('network.json', 'x'))"
)


class _Unread(NamedTuple):
    name: str
    # Found in the start of the file.
    mark: str
    # How networkx reads it.
    call: str = ""
    advice: str = _AS_CSV


_XML = [
    _Unread("GEXF", r"<(\w+:)?gexf\b", "nx.read_gexf({})"),
    _Unread(
        "FNSS's XML",
        r"<topology\b",
        advice="Read it with fnss.read_topology, and give the graph to cachelab.run as the source.",
    ),
    _Unread("a GENI RSpec", r"<rspec\b"),
    _Unread("XGMML", r"(?i)xgmml"),
    _Unread("a draw.io diagram", r"<(mxfile|mxGraphModel)\b"),
    _Unread("a web page", r"(?i)<(!doctype )?html\b", advice="Go back and download the raw file."),
    _Unread("an SVG picture", r"<svg\b"),
]
_OTHERS = [
    _Unread("a PDF file", r"\A%PDF-"),
    _Unread("a picture", r"\A(.PNG\n|GIF8[79]a|.{6}JFIF)"),
    _Unread("Pajek", r"(?im)^\*vertices\s+\d", "nx.read_pajek({})"),
    _Unread("LEDA", r"(?m)^LEDA\.GRAPH", "nx.read_leda({})"),
    _Unread("graph6", r"\A>>graph6<<", "nx.read_graph6({})"),
    _Unread("sparse6", r"\A>>sparse6<<", "nx.read_sparse6({})"),
    _Unread("DIMACS", r"(?m)^p (sp|edge|col|max|min) +\d+ +\d+"),
    _Unread("GT-ITM", r"(?m)^(GRAPH \(#nodes|\* GraphBase graph)"),
    _Unread("REPETITA", r"(?m)^NODES \d+\s+label x y"),
    _Unread("CAIDA's ITDK", r"(?m)^(link L\d+|node N\d+):\s"),
    _Unread("an ns-2 script", r"(?m)^[ \t]*\$ns_? +(du|sim)plex-link\s"),
    _Unread("containerlab's YAML", r"(?m)^topology:[ \t]*\n(.*\n){0,50}? +nodes:"),
    _Unread(
        "an OMNeT++ network that does not extend ccnSim's base_network",
        r"(?m)^[ \t]*network\s+\w+(\s+extends\s+[\w.]+)?\s*\{(?!['}])",
    ),
]
# Their marks are keys at the top.
_JSON = [
    _Unread(
        "networkx's adjacency JSON",
        "adjacency",
        "nx.adjacency_graph(json.load(open({}, 'rb')))",
    ),
    _Unread("a GNS3 project", "projectid"),
    _Unread("GeoJSON", "features"),
]


def refuse_text(path: Path, head: str) -> None:
    """Returns if the start of this file shows none of these formats."""
    _refuse(path, [known for known in _OTHERS if re.search(known.mark, head)])


def refuse_xml(path: Path, head: str) -> None:
    found = [(match.start(), known) for known in _XML if (match := re.search(known.mark, head))]
    _refuse(path, [known for _, known in sorted(found)])


def refuse_json(path: Path, keys: Collection[str]) -> None:
    _refuse(path, [known for known in _JSON if known.mark in keys])


def _refuse(path: Path, found: list[_Unread]) -> None:
    for known in found:
        call = known.call.format(repr(str(path)))
        advice = _CONVERSION.format(call) if call else known.advice
        raise InputError(f"{path}, line 1: this is {known.name}, which is not read. {advice}")
