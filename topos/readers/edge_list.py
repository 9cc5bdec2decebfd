"""Reads a network from a CSV list of links."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from ..builder import LinkRecord, build_network
from ..network import Network
from ..support.table import CsvTable
from .graph import fold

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


def read_edge_list(path: Path) -> Network:
    return build_network(
        str(path), _records(CsvTable(path, _COLUMNS, ["source", "target"], _NUMERIC))
    )


def _records(table: CsvTable) -> Iterator[LinkRecord]:
    spellings: dict[str, set[str]] = {}
    for row in table:
        for name in (row["source"], row["target"]):
            spellings.setdefault(name.casefold(), set()).add(name)
        numbers = [table.number(row, column) for column in _NUMERIC]
        record = LinkRecord(row["source"], row["target"], *numbers)
        if record.bandwidth_mbps == 0:
            raise table.error("bandwidth_mbps is 0. Leave it empty for a link without a limit.")
        if (record.loss_percent or 0) > 100:
            raise table.error("loss_percent is over 100. Write a number from 0 to 100.")
        yield record
    if twins := next((names for names in spellings.values() if len(names) > 1), None):
        log.warning(
            "%s: %s differ only in letter case, and are separate nodes.",
            table.path,
            " and ".join(map(repr, sorted(twins))),
        )
