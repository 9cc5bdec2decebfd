"""Reads CSV files with named columns, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import logging
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from .columns import Block, RowError, Table, Wanted, clean_name
from .errors import InputError
from .shape import DELIMITERS, DOUBLE_COLON, Shape, cells_of, find_shape
from .text import DAMAGED, Lines, read_text

__all__ = ["Cells", "CsvTable", "NoHeaderError", "RowError", "clean_name", "lines_of"]

log = logging.getLogger(__name__)

LINES_SEARCHED_FOR_HEADER = 50
_MOST_ROWS_AT_ONCE = 1 << 16

Cells = Mapping[int, Sequence[str]]
_Record = tuple[int, list[str]]


class NoHeaderError(InputError):
    pass


class CsvTable(Table):
    """A CSV file. `Wanted` explains `columns`, `guesses` and `chosen`; positions need no header.

    With `lines`, the file is streamed. With `shape`, no header is looked for.
    """

    def __init__(
        self,
        path: Path,
        columns: Mapping[str, Sequence[str]],
        required: Sequence[str],
        numeric: Sequence[str],
        *,
        guesses: Mapping[str, Sequence[str]] | None = None,
        chosen: Mapping[str, str | int] | None = None,
        lines: Lines | None = None,
        shape: Shape | None = None,
    ) -> None:
        self._lines = lines or read_text(path).split("\n")
        self._required = required
        wanted = Wanted(columns, numeric, guesses or {}, chosen or {})
        self.shape = shape = shape or self._find_header(path, wanted)
        self._delimiter = "\t" if shape.delimiter == DOUBLE_COLON else shape.delimiter
        self.may_group_by_points = shape.delimiter == ";"
        super().__init__(path, shape.headings, wanted, shape.above + (not any(shape.headings)))

    def __iter__(self) -> Iterator[dict[str, str]]:
        return self.rows(_refuse)

    def rows(self, skip: Callable[[RowError], None]) -> Iterator[dict[str, str]]:
        """Each row's wanted cells. `line` and `error` follow the row last yielded."""
        if self.unused:
            log.warning(
                "%s: ignoring %s; the columns read are %s.",
                self.path,
                ", ".join(map(repr, self.unused)),
                ", ".join(self.wanted.columns),
            )
        below = (line for text in self._texts() for line in lines_of(text))
        for record in self._records(below, self.shape.above):
            if isinstance(record, RowError):
                skip(record)
            elif record[1]:
                self.line, cells = record
                row = {name: cells[at] for name, at in self.positions.items()}
                if empty := [column for column in self._required if not row[column]]:
                    skip(self.empty(empty[0]))
                else:
                    yield row

    def blocks(self, positions: Collection[int]) -> Iterator[Block]:
        texts, done = self._texts(), self.shape.above
        waiting: deque[str] = deque()

        def lines() -> Iterator[str]:
            """A quoted cell may run on into the next text."""
            nonlocal done
            while True:
                if not waiting:
                    waiting.extend(lines_of(next(texts, "")))
                if not waiting:
                    return
                done += 1
                yield waiting.popleft()

        for text in texts:
            if cells := self._regular_cells(text, positions):
                first, done = done + 1, done + text.count("\n")
                yield Block(range(first, done + 1), cells, [])
                continue
            waiting.extend(lines_of(text))
            records = self._records(lines(), done)
            while waiting:
                some: list[_Record | RowError] = []
                while waiting and len(some) < _MOST_ROWS_AT_ONCE:
                    some.append(next(records))
                rows = [row for row in some if not isinstance(row, RowError) and row[1]]
                yield Block(
                    [line for line, _ in rows],
                    {at: [row[at] for _, row in rows] for at in positions},
                    [fault for fault in some if isinstance(fault, RowError)],
                )

    def _texts(self) -> Iterator[str]:
        """The lines below the header, many at a time."""
        lines, above = self._lines, self.shape.above
        for text in lines.blocks() if isinstance(lines, Lines) else ["\n".join(lines) + "\n"]:
            if above:
                *skipped, text = text.split("\n", above)
                above -= len(skipped)
            if text:
                yield text.replace(self.shape.delimiter, self._delimiter)

    def _regular_cells(self, text: str, positions: Collection[int]) -> Cells | None:
        """A subclass may have a quicker way than `_records` for lines that are ordinary rows."""
        return None

    def _records(self, lines: Iterable[str], above: int) -> Iterator[_Record | RowError]:
        """Each row with its line. What is not data has no cells."""
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        while True:
            before = reader.line_num
            line = above + before + 1
            try:
                raw = next(reader, None)
                if raw is None:
                    return
                yield line, self._row(raw, line, reader.line_num - before)
            except csv.Error as error:
                problem = f"{error}. Check the quotes."
                yield self.fault("with bad quotes", problem, line, reader.line_num - before)
            except RowError as error:
                yield error

    def _row(self, raw: list[str], line: int, lines: int) -> list[str]:
        width, whole = len(self.headings), "".join(raw)
        if "\n" in whole and self._swallows_rows(raw):
            problem = "a quoted cell runs past the line. Close the quote."
            raise self.fault("with bad quotes", problem, line, lines)
        if whole == DAMAGED:
            raise self.fault("not text", "this is not text. Remove the line.", line)
        if whole.isascii() and "\x1a" not in whole:
            cells = list(map(str.strip, raw))
        else:
            cells = [clean_name(cell.strip("\x1a")) for cell in raw]
        if not self._is_data(cells):
            return []
        if any(cells[width:]) and not self.shape.is_ragged:
            if (at := self.shape.overflowing) is None:
                problem = (
                    f"{len(cells)} cells under {width} headings. "
                    f"Put quotes around any cell that holds {self.shape.delimiter!r}."
                )
                raise self.fault("with too many cells", problem, line)
            end = at + 1 + len(cells) - width
            cells[at:end] = [self._delimiter.join(cells[at:end])]
        return cells + [""] * (width - len(cells))

    def _swallows_rows(self, raw: list[str]) -> bool:
        """A note in an unused column may have several lines, unless they look like rows."""
        return any(
            at in self.positions.values() or part.count(self._delimiter) >= len(self.headings) - 1
            for at, cell in enumerate(raw)
            for part in cell.split("\n")[1:]
        )

    def _is_data(self, cells: list[str]) -> bool:
        """False for empty rows, comments, and the header that joined files repeat."""
        return any(cells) and cells != self.headings and (cells[0][:1] != "#" or any(cells[1:]))

    def _find_header(self, path: Path, wanted: Wanted) -> Shape:
        """The first of the lines that name the most columns."""
        top = list(islice(self._lines, LINES_SEARCHED_FOR_HEADER))
        chosen = {name: at for name, at in wanted.chosen.items() if at}
        numbered = {name: at for name, at in chosen.items() if isinstance(at, int)}
        best, most = None, 0
        for number, line in enumerate(top, 1):
            for delimiter in reversed(DELIMITERS):
                cells = cells_of(line, delimiter)
                is_data = bool(numbered) and any(cell[:1].isdigit() for cell in cells)
                required = (n in numbered or wanted.headed(n, cells) for n in self._required)
                if is_data or not all(required):
                    continue
                if (named := sum(bool(wanted.headed(n, cells)) for n in wanted.columns)) > most:
                    best, most = Shape(number, delimiter, cells), named
        if best:
            return best
        if numbered.keys() >= {*self._required, *chosen}:
            numeric = [numbered[name] - 1 for name in wanted.numeric if name in numbered]
            if shape := find_shape(top, max(numbered.values()), numeric):
                return shape
            raise InputError(f"{path}: no row fits the columns {numbered}. Check their numbers.")
        names = ",".join(str(chosen.get(name, name)) for name in self._required)
        raise NoHeaderError(f"{path}: no header found. Start the file with the line {names}.")


def lines_of(text: str) -> list[str]:
    """With their ends. `splitlines` would also split at form feeds and the like."""
    return [line + "\n" for line in text.split("\n")[:-1]]


def _refuse(error: RowError) -> None:
    raise error
