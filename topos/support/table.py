"""Reads CSV files with named columns, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

from .errors import InputError, suggest
from .text import DAMAGED, Lines, read_text

log = logging.getLogger(__name__)

# The least likely to be part of a cell comes first.
_DELIMITERS = "\t;|,"
_LINES_SEARCHED_FOR_HEADER = 50
_GROUP_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f'](?=\d{3}(?!\d))")
# 1,234 is a thousand in one country and a little over one in the next.
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    ".": re.compile(r"[+-]?(\d{1,3}(,\d{3})+|\d*)(\.\d*)?([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d{1,3}(\.\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?"),
}


def clean_name(text: str) -> str:
    """A name without the invisible differences that editors introduce."""
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text.strip("\ufeff\u200b"))


class RowError(InputError):
    """A fault that spoils only its own lines. `reason` names its kind, for counting."""

    def __init__(self, message: str, reason: str = "", lines: int = 1) -> None:
        super().__init__(message)
        self.reason = reason
        self.lines = lines


class NoHeaderError(InputError):
    pass


class CsvTable:
    """A CSV file. `columns` maps each wanted column to the other headings that mean it.

    `guesses` are headings that stand in, the first found, for a column that is otherwise absent.
    `chosen` overrides both with a heading or a position from 1; positions need no header.
    With `lines`, the file is streamed.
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
    ) -> None:
        self.path = path
        self._lines: Iterable[str] = lines or read_text(path).split("\n")
        self._columns = columns
        self._required = required
        self._numeric = numeric
        self._guesses = guesses or {}
        self._chosen = chosen or {}
        self._header_line, self._delimiter, self.headings = self._find_header()
        self.line = self._header_line
        self._positions = self._place_columns()
        used = self._positions.values()
        self.unused = [name for at, name in enumerate(self.headings) if name and at not in used]

    def has(self, column: str) -> bool:
        return column in self._positions

    def __iter__(self) -> Iterator[dict[str, str]]:
        return self.rows(_refuse)

    def rows(self, skip: Callable[[RowError], None]) -> Iterator[dict[str, str]]:
        """Each row's wanted cells. `line` and `error` follow the row last yielded."""
        if self.unused:
            log.warning(
                "%s: ignoring %s; the columns read are %s.",
                self.path,
                ", ".join(map(repr, self.unused)),
                ", ".join(self._columns),
            )
        for line, row in self._rows(skip):
            self.line = line
            for column in self._required:
                if not row[column]:
                    skip(self.empty(column))
                    break
            else:
                yield row

    def look_ahead(self) -> Iterator[dict[str, str]]:
        """The readable rows, in a pass of their own."""
        return (row for _, row in self._rows(lambda _: None))

    def empty(self, column: str) -> RowError:
        return self.fault(f"with no {column}", f"{column} is empty. Fill it in or remove the row.")

    def fault(self, reason: str, problem: str, line: int | None = None, lines: int = 1) -> RowError:
        return RowError(str(self.error(problem, line)), reason, lines)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line}: {problem}")

    def number(self, row: Mapping[str, str], column: str) -> float | None:
        """A cell as a finite number of 0 or more; None where it is empty or absent."""
        text = row.get(column)
        if not text:
            return None
        value = self._parse(text, column)
        if value is None or not 0 <= value < math.inf:
            problem = f"{column} is {text[:80]!r}. Write a plain number of 0 or more."
            raise self.fault(f"with a bad {column}", problem)
        return value

    def _parse(self, text: str, column: str) -> float | None:
        if text.replace(".", "", 1).isdecimal() and (self._delimiter != ";" or "." not in text):
            return float(text)
        plain = _GROUP_SPACES.sub("", text)
        marks = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(plain)]
        if _EITHER_WAY.fullmatch(plain) and ("," in plain or self._delimiter == ";"):
            if self._decimal_mark is None:
                raise self.error(
                    f"{column} is {text!r}, which may hold a decimal mark or a thousands mark. "
                    f"Write {re.sub('[.,]', '', plain)} or {plain.replace(',', '.')}0."
                )
            marks = [self._decimal_mark]
        if not marks:
            return None
        grouping = "," if marks[0] == "." else "."
        try:
            return float(plain.replace(grouping, "").replace(",", "."))
        except ValueError:
            return None

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the file's unambiguous numbers use."""
        for row in self.look_ahead():
            for column in self._numeric:
                text = _GROUP_SPACES.sub("", row.get(column, ""))
                marks = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(text)]
                if len(marks) == 1:
                    return marks[0]
                if marks and (fraction := re.fullmatch(r"0([.,])\d+", text)):
                    return fraction[1]
        return None

    def _rows(self, skip: Callable[[RowError], None]) -> Iterator[tuple[int, dict[str, str]]]:
        below = (line + "\n" for line in islice(self._lines, self._header_line, None))
        reader = csv.reader(below, delimiter=self._delimiter, skipinitialspace=True)
        while True:
            before = reader.line_num
            line = self._header_line + before + 1
            try:
                raw = next(reader, None)
                if raw is None:
                    return
                row = self._row(raw, line, reader.line_num - before)
            except csv.Error as error:
                problem = f"{error}. Check the quotes."
                skip(self.fault("with bad quotes", problem, line, reader.line_num - before))
            except RowError as error:
                skip(error)
            else:
                if row:
                    yield line, row

    def _row(self, raw: list[str], line: int, lines: int) -> dict[str, str] | None:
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
            return None
        if len(cells) != width:
            if any(cells[width:]):
                problem = (
                    f"{len(cells)} cells under {width} headings. "
                    f"Put quotes around any cell that holds {self._delimiter!r}."
                )
                raise self.fault("with too many cells", problem, line)
            cells += [""] * (width - len(cells))
        return {name: cells[at] for name, at in self._positions.items()}

    def _swallows_rows(self, raw: list[str]) -> bool:
        """A note in an unused column may have several lines, unless they look like rows."""
        return any(
            at in self._positions.values() or part.count(self._delimiter) >= len(self.headings) - 1
            for at, cell in enumerate(raw)
            for part in cell.split("\n")[1:]
        )

    def _is_data(self, cells: list[str]) -> bool:
        """False for empty rows, comments, and the header that joined files repeat."""
        return any(cells) and cells != self.headings and (cells[0][:1] != "#" or any(cells[1:]))

    def _find_header(self) -> tuple[int, str, list[str]]:
        """The first of the lines that name the most columns."""
        top = list(islice(self._lines, _LINES_SEARCHED_FOR_HEADER))
        numbered = {name: at for name, at in self._chosen.items() if isinstance(at, int)}
        best, most = None, 0
        for number, line in enumerate(top, 1):
            for delimiter in reversed(_DELIMITERS):
                cells = _cells(line, delimiter)
                named = {name for name in self._columns if self._headed(name, cells)}
                is_data = bool(numbered) and any(cell[:1].isdigit() for cell in cells)
                if len(named) > most and not is_data and {*named, *numbered} >= {*self._required}:
                    best, most = (number, delimiter, cells), len(named)
        if best:
            return best
        if numbered.keys() >= {*self._required, *self._chosen}:
            return self._find_first_row(top, numbered)
        wanted = ",".join(str(self._chosen.get(name, name)) for name in self._required)
        raise NoHeaderError(f"{self.path}: no header found. Start the file with the line {wanted}.")

    def _find_first_row(
        self, top: list[str], numbered: dict[str, int]
    ) -> tuple[int, str, list[str]]:
        """Without a header, the delimiter is the one that gives the most rows of one width."""
        needed = max(numbered.values())
        shapes = Counter(
            (delimiter, width)
            for delimiter in _DELIMITERS + " "
            for line in top
            if (width := len(_cells(line, delimiter))) >= max(needed, 2)
        )
        numeric = [numbered[name] - 1 for name in self._numeric if name in numbered]
        for (delimiter, width), _ in shapes.most_common(1):
            for above, line in enumerate(top):
                cells = _cells(line, delimiter)
                if len(cells) >= needed and all(re.search(r"\d|^$", cells[at]) for at in numeric):
                    return above, delimiter, [""] * width
        raise InputError(f"{self.path}: no row fits the columns {numbered}. Check their numbers.")

    def _headed(self, name: str, headings: list[str]) -> list[int]:
        """The positions of the headings that mean this column."""
        folded = [_fold(heading) for heading in headings]
        options = [[name, *self._columns[name]], *([g] for g in self._guesses.get(name, ()))]
        if isinstance(choice := self._chosen.get(name), str):
            options = [[choice]]
        for option in options:
            meant = set(map(_fold, option))
            if found := [at for at, heading in enumerate(folded) if heading in meant]:
                return found
        return []

    def _place_columns(self) -> dict[str, int]:
        positions: dict[str, int] = {}
        for name in sorted(self._columns, key=lambda name: name not in self._chosen):
            choice = self._chosen.get(name)
            found = [choice - 1] if isinstance(choice, int) else self._headed(name, self.headings)
            if choice is None:
                found = [at for at in found if at not in positions.values()]
            elif not found or found[0] >= len(self.headings):
                hint = suggest(str(choice), self.headings)
                raise self.error(f"there is no column {choice!r} for the {name}. {hint}")
            if len(found) > 1:
                first, second = (self.headings[at] for at in found[:2])
                raise self.error(f"{first!r} and {second!r} both give the {name}. Keep one.")
            if found:
                positions[name] = found[0]
        return positions


def _cells(line: str, delimiter: str) -> list[str]:
    reader = csv.reader(
        [line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
    )
    return [clean_name(cell) for cell in next(reader, [])]


def _refuse(error: RowError) -> None:
    raise error


@lru_cache(maxsize=256)
def _fold(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower()) or heading
