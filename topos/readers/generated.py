"""Reads what the topology generators Inet and BRITE write: a table of nodes, then one of links."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ..support.text import read_text
from .graph import Graph, shown

BRITE_START = r"(?i)topology\s*:\s*\(|nodes\s*:\s*\(\s*\d+\s*\)"
_BRITE_SECTION = re.compile(r"(?i)(nodes|edges)\s*:\s*(?:\(\s*(\d{1,9})\s*\)|.*)\s*:?")
_LINES_OF_TITLE = 5


def is_inet(lines: Sequence[str]) -> bool:
    """Nothing marks the format but two counts, and then rows of three cells, numbered from 0."""
    for place, line in enumerate(lines[: _LINES_OF_TITLE + 1]):
        if counts := _inet_counts(line):
            # A damaged, added or missing row must lead to a message, not to a list of links.
            rows = [row for row in map(_cells, lines[place + 1 :]) if len(row) == 3][: counts[0]]
            fitting = sum(row[0] in (str(n), str(n + 1)) for n, row in enumerate(rows))
            return fitting > max(1, len(rows) / 2)
        if line[:1].isdecimal():
            break
    return False


def read_inet(path: Path) -> Graph:
    """A link costs its weight, which Inet makes the distance on its plane."""
    graph = Graph(str(path))
    graph.wording = {"cost": "the links' weights"}
    lines = filter(_cells, graph.lines(read_text(path)))
    nodes, links = next(filter(None, map(_inet_counts, lines)), (0, 0))
    counted_at = graph.at
    for line in lines:
        cells = _cells(line)
        is_node = len(graph.labels) < nodes
        if len(cells) != 3 or (is_node and cells[0] != str(len(graph.labels))):
            form = f"the node {len(graph.labels)} X Y" if is_node else "a link, FROM TO WEIGHT"
            raise graph.error(
                f"{shown(line)} stands where Inet has {form}. Correct it; or, if this is a plain "
                f"list of links, remove the counts on line {counted_at}."
            )
        if is_node:
            graph.add_node(cells[0], {"x": cells[1], "y": cells[2]})
        else:
            graph.add_link(cells[0], cells[1], {"cost": cells[2]})
    if (len(graph.labels), len(graph.edges)) != (nodes, links):
        graph.at = counted_at
        raise graph.error(
            f"this counts {nodes} nodes and {links} links of an Inet file, but {len(graph.labels)} "
            f"and {len(graph.edges)} follow. Check that the file is whole; or, if it is a plain "
            "list of links, remove this line."
        )
    return graph


def _inet_counts(line: str) -> tuple[int, int] | None:
    counts = re.fullmatch(r"(\d{1,9}) (\d{1,9})", " ".join(_cells(line)))
    return (int(counts[1]), int(counts[2])) if counts else None


def _cells(line: str) -> list[str]:
    """Also as a spreadsheet or NumPy saves them, with 1.0 or 1e+00 for node 1."""
    cells = re.findall(r'[^\s;"]+' if re.search(r"[;\t]|\d \d", line) else r'[^\s,"]+', line)
    return [cell if cell.isascii() and cell.isdecimal() else _plain(cell) for cell in cells]


def _plain(cell: str) -> str:
    try:
        return str(int(float(cell))) if float(cell).is_integer() and len(cell) < 40 else cell
    except ValueError:
        return cell


def read_brite(path: Path) -> Graph:
    """A link costs its length. BRITE's units are km, ms and Mbit/s."""
    graph = Graph(str(path))
    graph.attributes = {"length_unit": "km"}
    graph.wording = {
        "length": "the length column",
        "delay_ms": "the delay column",
        "bandwidth_mbps": "the bandwidth column",
    }
    section, counts = "", {}
    for line in graph.lines(read_text(path)):
        cells = line.split()
        if heading := _BRITE_SECTION.fullmatch(line):
            section = heading[1].lower()
            counts[section] = graph.at, heading[2]
        elif section == "nodes" and len(cells) >= 3:
            graph.add_node(cells[0], dict(zip(("x", "y", "", "", "as", "type"), cells[1:])))
        elif section == "edges" and len(cells) >= 6:
            graph.directed |= cells[-1].upper() == "D"
            graph.add_link(cells[1], cells[2], _brite_figures(graph, *cells[3:6]))
        elif section:
            form = "ID X Y" if section == "nodes" else "ID FROM TO LENGTH DELAY BANDWIDTH"
            raise graph.error(f"{shown(line)} does not belong among the {section}. Write {form}.")
    if "edges" not in counts:
        raise graph.error("the file ends without the line Edges: ( N ). Check that it is whole.")
    for name, (graph.at, stated) in counts.items():
        found = len(graph.labels if name == "nodes" else graph.edges)
        if stated and int(stated) != found:
            raise graph.error(
                f"this counts {stated} {name}, but {found} follow. Check that the file is whole, "
                f"or write {found}."
            )
    return graph


def _brite_figures(graph: Graph, length: str, delay: str, bandwidth: str) -> dict[str, float]:
    columns = {"length": length, "delay_ms": delay, "bandwidth_mbps": bandwidth}
    # As in BRITE's other columns, -1 stands for none.
    return {
        name: graph.number(f"the {name.partition('_')[0]}", text)
        for name, text in columns.items()
        if not re.fullmatch(r"-1(\.0*)?", text)
    }
