"""Reads a network from a CSV list of links."""

from __future__ import annotations

import logging
import re
from pathlib import Path

from ..support.table import CsvTable
from .graph import Graph, fold
from .link_attributes import LENGTHS

log = logging.getLogger(__name__)

_COLUMNS = {
    "source": ["from", "src"],
    "target": ["to", "dst"],
    "cost": ["km", "weight"],
    "reverse_cost": [],
    "delay_ms": [],
    "bandwidth_mbps": [],
    "loss_percent": [],
}
_NUMERIC = ["cost", "reverse_cost", "delay_ms", "bandwidth_mbps", "loss_percent"]


def column_called(heading: str) -> str | None:
    folded = fold(heading)
    return next((c for c, others in _COLUMNS.items() if folded in (fold(c), *others)), None)


def is_header(line: str) -> bool:
    """Whether the line heads a CSV edge list."""
    return {"source", "target"} <= set(map(column_called, re.split(r"[,;\t|]", line[:10_000])))


def read_edge_list(path: Path) -> Graph:
    graph = Graph(str(path), directed=True, declares=False)
    table = CsvTable(path, _COLUMNS, ["source", "target"], _NUMERIC, guesses={"cost": LENGTHS})
    for heading in table.headings:
        if heading and heading not in table.unused:
            graph.wording[column_called(heading) or "cost"] = f"the column {heading}"
    numeric = [column for column in _NUMERIC if table.has(column)]
    spellings: dict[str, set[str]] = {}
    for row in table:
        for name in (row["source"], row["target"]):
            spellings.setdefault(name.casefold(), set()).add(name)
        numbers = {column: table.number(row, column) for column in numeric}
        if numbers.get("bandwidth_mbps") == 0:
            raise table.error("bandwidth_mbps is 0. Leave it empty for a link without a limit.")
        if (numbers.get("loss_percent") or 0) > 100:
            raise table.error("loss_percent is over 100. Write a number from 0 to 100.")
        graph.at = table.line
        graph.add_link(row["source"], row["target"], numbers)
    if twins := next((names for names in spellings.values() if len(names) > 1), None):
        log.warning(
            "%s: %s differ only in letter case, and are separate nodes.",
            table.path,
            " and ".join(map(repr, sorted(twins))),
        )
    return graph
