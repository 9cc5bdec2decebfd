"""Finds how a table is laid out from the look of its first lines, without knowing its headings."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .columns import clean_name

# The least likely to be part of a cell comes first.
DELIMITERS = "\t;|,"
# The csv module takes one character only, so a tab is put in the place of this one.
DOUBLE_COLON = "::"
_WORD = re.compile(r"[#@_]*\s*[^\W\d_][^/:]*(/\w+\)?)?")


class Shape(NamedTuple):
    # The lines above the first row.
    above: int
    delimiter: str
    # One for each column; empty ones if there is no header.
    headings: list[str]
    # Whether a row may have further cells.
    is_ragged: bool = False
    # The position of a column that holds the delimiter without quotes.
    overflowing: int | None = None


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == DOUBLE_COLON:
        line, delimiter = line.replace("\t", " ").replace(DOUBLE_COLON, "\t"), "\t"
    line = line[: csv.field_size_limit()]
    reader = csv.reader(
        [line.rstrip(" ") if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True
    )
    return [clean_name(cell) for cell in next(reader, [])]


def rows_of(top: Sequence[str], delimiter: str) -> dict[int, list[str]]:
    """By the number of lines above each. Empty rows are left out."""
    rows = {above: cells_of(line.strip("\x1a"), delimiter) for above, line in enumerate(top)}
    return {above: cells for above, cells in rows.items() if any(cells)}


def is_header(cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether it holds only words, and one of them stands above numbers, dates or paths."""
    if not all(_WORD.fullmatch(cell) for cell in cells if cell):
        return False
    for at, heading in enumerate(cells):
        column = [row[at] for row in below if at < len(row) and row[at] not in ("", heading)]
        if heading and column and not any(map(_WORD.fullmatch, column)):
            return True
    return False


def find_shape(top: Sequence[str], needed: int = 1, numeric: Sequence[int] = ()) -> Shape | None:
    """For rows of at least `needed` cells, with numbers or dates at the `numeric` positions."""
    delimiter, width = _commonest_width(top, needed)
    rows = {above: row for above, row in rows_of(top, delimiter).items() if len(row) >= needed}
    if 2 * sum(any(row[1:]) for row in rows.values()) > len(rows):
        # What is left out is a title.
        rows = {at: row for at, row in rows.items() if any(row[1:]) or not _WORD.fullmatch(row[0])}
    numbers, cells = list(rows), list(rows.values())
    for index, row in enumerate(cells):
        if len(row) == width and is_header(row, cells[index + 1 :]):
            return Shape(numbers[index] + 1, delimiter, row)
        if row[0][:1] != "#" and all(re.search(r"\d|^$", row[at]) for at in numeric):
            # A cell that holds the delimiter would push text into a last column of numbers.
            is_ragged = delimiter == " " or (needed - 1 in numeric and needed < width)
            is_ragged &= 20 * sum(len(other) != width for other in cells[index:]) > len(cells)
            return Shape(numbers[index], delimiter, [""] * width, is_ragged)
    return None


def _commonest_width(top: Sequence[str], needed: int) -> tuple[str, int]:
    """The delimiter that gives the most rows of one width, and that width."""
    lines = [line for line in top if line.strip() and line[0] != "#"]
    counts = Counter(
        (delimiter, width)
        for delimiter in [*DELIMITERS, DOUBLE_COLON, " "]
        for line in lines
        if (width := len(cells_of(line, delimiter))) >= max(needed, 2)
    )
    # Dates hold spaces, so a title alone could give the space the lead.
    best = max(counts, key=lambda key: counts[key] - 1.5 * (key[0] == " "), default=None)
    split = sum(count for key, count in counts.items() if best and key[0] == best[0])
    return best if best and (needed > 1 or 2 * split > len(lines)) else ("\t", 1)
