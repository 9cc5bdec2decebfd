"""The W3C extended log format, as IIS and CloudFront write it."""

import copy
import re
from collections.abc import Collection, Iterator, Sequence

from cachelab.topos.support.columns import Block, clean_name
from cachelab.topos.support.shape import cells_of
from cachelab.topos.support.text import DAMAGED, Lines

from .base import Format
from .headings import Chosen
from .lines import Columns, LineTable

_FIELDS = re.compile(r"#\s*fields:\s*(\S.*)", re.IGNORECASE)
_DATE = re.compile(r"#\s*date:\s*(\S+)", re.IGNORECASE)
_NEEDED = ("time", "object", "method", "status")


def fields_in(top: Sequence[str]) -> list[str]:
    """All that the #Fields lines name. A server writes a new one when its settings change."""
    named = [match[1].split() for line in top if (match := _FIELDS.match(line.strip()))]
    return list(dict.fromkeys(field.lower() for fields in named for field in fields))


class W3cLog(LineTable):
    _expected = "a line with the fields that #Fields names"

    def __init__(self, lines: Lines, fields: list[str], chosen: Chosen) -> None:
        title = "a CloudFront log" if "x-edge-location" in fields else "a W3C extended log"
        self.format = Format("w3c", title, tolerated_share=0.5)
        # Without that field, the #Date line gives the day.
        is_undated = "time" in fields and "date" not in fields
        super().__init__(lines, [*fields, *["date"] * is_undated], chosen)

    def blocks(self, positions: Collection[int]) -> Iterator[Block]:
        # Each pass follows the directives by itself.
        return LineTable.blocks(copy.copy(self), positions)

    def _begin(self, positions: Collection[int]) -> None:
        self._width, self._date = 0, ""
        # Where each heading's cell is in a line. After its cells come the date and an empty one.
        self._order: list[int] = []

    def _note_comment(self, text: str, line: int) -> None:
        if date := _DATE.match(text):
            self._date = date[1]
        elif fields := fields_in([text]):
            new = [field for field in fields if field not in self.headings]
            gained = self.place([*self.headings, *new]).keys() - self.positions.keys()
            lost = {
                c for c in _NEEDED if self.has(c) and self.headings[self.positions[c]] not in fields
            }
            if changed := sorted(gained | lost):
                problem = (
                    f"the fields change, and only a part of the file gives the {changed[0]}. "
                    "Split it here, and list its parts in workload.file."
                )
                raise self.error(problem, line)
            self._width = len(fields)
            places = {"date": len(fields)} | {field: at for at, field in enumerate(fields)}
            self._order = [places.get(heading, -1) for heading in self.headings]

    def _regular_columns(self, text: str) -> Columns | None:
        lines, has_tabs = text[:-1].split("\n"), "\t" in text
        rows = list(map(str.split, lines))
        if '"' in text or not self._width or set(map(len, rows)) != {self._width}:
            return None
        # With tabs, a space may be part of a cell, and a cell may be empty.
        if has_tabs and list(map("\t".join, rows)) != lines:
            return None
        columns = [*zip(*rows, strict=True), [self._date] * len(rows), [""] * len(rows)]
        return None if "#" in "".join(columns[0]) else [columns[at] for at in self._order]

    def _parse(self, text: str) -> Sequence[str]:
        cells = text.split("\t") if "\t" in text else text.split()
        if len(cells) != self._width and '"' in text:
            cells = cells_of(text, " ")
        if len(cells) != self._width or text == DAMAGED:
            raise ValueError
        if not text.isascii() or '"' in text or ("\t" in text and " " in text):
            cells = [clean_name(_unquoted(cell)) for cell in cells]
        cells += (self._date, "")
        return [cells[at] for at in self._order]


def _unquoted(cell: str) -> str:
    return cell[1:-1] if cell[:1] == cell[-1:] == '"' else cell
