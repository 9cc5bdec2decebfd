"""Recognises a network file by what it holds, whatever its name."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..network import Network
from ..support.errors import InputError
from ..support.text import open_binary, read_text
from . import ccnsim, dot, generated, internet, json_formats, ndn, pairs, unread
from .assembly import Reading, assemble
from .edge_list import is_header, read_edge_list
from .gml import read_gml
from .graph import Graph, data_lines, shown
from .sndlib import read_sndlib
from .xml_formats import read_graphml, read_sndlib_xml

FORMATS = (
    "GraphML, GML, DOT, node-link JSON, SNDlib, Rocketfuel, CAIDA as-rel, Inet, BRITE, Mini-NDN, "
    "ndnSIM, ccnSim, MiniEdit or an edge list"
)
MAX_FILE_BYTES = 128 << 20
_BLOCK = 1 << 20
# CAIDA's comments alone take hundreds of lines, so these count only lines with data.
_LINES_SEARCHED = 50


class Format(NamedTuple):
    name: str
    read: Callable[[Path], Graph]


class PythonCodeError(InputError):
    """The file is a program, which no guess may run."""


AS_RELATIONSHIPS = Format("CAIDA AS relationships", internet.read_as_relationships)
_CSV = Format("CSV edge list", read_edge_list)
# Known by how one of their first lines starts.
_BY_KEYWORD = {
    r"(?i)\[\s*(nodes|switches|links)\s*\]$": Format("Mini-NDN", ndn.read_mini_ndn),
    r"(?i)router$": Format("ndnSIM", ndn.read_ndnsim),
    r"\?SNDlib|NODES\s*\($": Format("SNDlib", read_sndlib),
    r"(?i)graph\s*(\[|$)": Format("GML", read_gml),
    generated.BRITE_START: Format("BRITE", generated.read_brite),
}
_JSON = re.compile(r'[\s\ufeff]*(\[\s*)?\{\s*["}]')
_PYTHON = re.compile(
    r"(?m)^(from [\w.]+ import [\w(*]|import mininet\b|topos ?= ?\{"
    r"|(class|def) \w+ ?\(.*\) ?:[ \t]*(#|$))"
)


def read_network(path: Path, relationships: internet.Relationships = "all") -> Network:
    return read_file(path, relationships).network


def read_file(
    path: Path, relationships: internet.Relationships = "all", needs_costs: bool = True
) -> Reading:
    found = recognise(path)
    _refuse_if_large(path)
    if found is AS_RELATIONSHIPS:
        graph = internet.read_as_relationships(path, relationships)
    else:
        refuse_relationships(relationships, f"{path} ({found.name})")
        graph = found.read(path)
    return assemble(graph, found.name, needs_costs)


def refuse_relationships(relationships: internet.Relationships, source: str) -> None:
    """For a source that has no kinds of links to choose among."""
    if relationships != "all":
        raise InputError(
            f"{source} does not say which links are peering links. Leave out the relationships "
            "setting, or use a CAIDA as-rel file."
        )


def recognise(path: Path) -> Format:
    with open_binary(path) as file:
        data = file.read(_BLOCK)
    # JSON's rule for telling UTF-8, -16 and -32 apart suits any text that starts in ASCII.
    head = re.sub("\r\n?", "\n", data.decode(json.detect_encoding(data), "replace"))
    numbered = list(islice(data_lines(head, "#%;"), _LINES_SEARCHED))
    lines = [line for _, line in numbered]
    number, first = numbered[0] if numbered else (1, "")

    if re.match(
        r"<([?!]|(\w+:)?(?i:graphml|network|html|svg|gexf|topology|rspec|mx\w+|graph)\b)", first
    ):
        return _xml_format(path, head)
    if _JSON.match(head):
        return _json_format(path)
    # Any of these languages may hold a line that looks like the start of another format.
    if _PYTHON.search(head) or (
        path.suffix.lower() == ".py" and re.search(r"(?m)^import \w", head)
    ):
        raise PythonCodeError(
            f"{path}, line 1: this is Python code, which is not run here. Use a file of data."
        )
    if dot.START.search(head):
        return Format("DOT", dot.read_dot)
    if ccnsim.START.search(head):
        return Format("ccnSim", ccnsim.read_ccnsim)
    unread.refuse_text(path, head)
    # JSON allows nothing above it, and its reader says so.
    if any(re.match(r'\{\s*("|$)', line) for line in lines[:3]):
        return _json_format(path)
    if any(map(is_header, lines)):
        return _CSV
    for pattern, known in _BY_KEYWORD.items():
        if any(re.match(pattern, line) for line in lines):
            return known
    if internet.ROUTER.fullmatch(first) or internet.EXTERNAL_ROUTER.fullmatch(first):
        return Format("Rocketfuel .cch", internet.read_rocketfuel)
    if internet.RELATIONSHIP.fullmatch(first):
        return AS_RELATIONSHIPS
    if generated.is_inet(lines):
        return Format("Inet", generated.read_inet)
    if pairs.PAIR.fullmatch(first[:10_000]):
        if any(",+" in line for line in lines):
            return Format("Rocketfuel .intra", pairs.read_intra)
        return Format("edge list", pairs.read_pairs)
    # A header may be written as a comment, or start with an empty cell.
    if any(map(is_header, head.split("\n", _LINES_SEARCHED)[:_LINES_SEARCHED])):
        return _CSV
    _refuse_if_large(path)
    # Says so if this is not text at all.
    read_text(path)
    problem = f"{shown(first)} starts no known network format" if first else "there are no links"
    raise InputError(
        f"{path}, line {number}: {problem}. Start a CSV file with the line source,target; or use "
        f"{FORMATS}."
    )


def _xml_format(path: Path, head: str) -> Format:
    if re.search(r"<(\w+:)?graphml\b", head):
        return Format("GraphML", read_graphml)
    if re.search(r"<(\w+:)?networkStructure\b", head):
        return Format("SNDlib XML", read_sndlib_xml)
    unread.refuse_xml(path, head)
    raise InputError(
        f"{path}, line 1: this is neither GraphML nor SNDlib's XML. Save the network as GraphML."
    )


def _json_format(path: Path) -> Format:
    _refuse_if_large(path)
    keys = json_formats.load_json(path).keys()
    if "nodes" in keys and keys & {"links", "edges"}:
        return Format("node-link JSON", json_formats.read_node_link)
    if "links" in keys and keys & {"hosts", "switches"}:
        return Format("MiniEdit", json_formats.read_miniedit)
    unread.refuse_json(path, keys)
    raise InputError(
        f"{path}, line 1: this JSON is neither nodes and links nor MiniEdit's. Write it as in "
        '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]}'
    )


def _refuse_if_large(path: Path) -> None:
    with open_binary(path, MAX_FILE_BYTES) as file:
        while file.read(_BLOCK):
            pass
