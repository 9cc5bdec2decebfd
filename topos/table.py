"""Reads CSV files with named columns, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import logging
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from .errors import InputError
from .text import detect_encoding, open_binary

log = logging.getLogger(__name__)

_DELIMITERS = ",;\t|"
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


class Table:
    """A CSV file. `columns` maps each wanted column to the other headings that mean it."""

    def __init__(
        self,
        path: Path,
        columns: Mapping[str, Sequence[str]],
        required: Sequence[str],
        numeric: Sequence[str],
    ) -> None:
        self.path = path
        self._encoding = detect_encoding(path)
        self._required = required
        self._numeric = numeric
        self._meaning = {
            _fold(heading): name for name, others in columns.items() for heading in (name, *others)
        }
        self._header_line, self._delimiter, self._headings = self._find_header()
        self._positions = self._place_columns(list(columns))
        self.line = self._header_line

    def has(self, column: str) -> bool:
        return column in self._positions

    def __iter__(self) -> Iterator[dict[str, str]]:
        """Each row's wanted cells. `line` and `error` follow the row last yielded."""
        for line, row in self._rows():
            self.line = line
            for column in self._required:
                if not row[column]:
                    raise self.error(f"{column} is empty. Fill it in or remove the row.")
            yield row

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line}: {problem}")

    def number(self, row: Mapping[str, str], column: str) -> float | None:
        """A cell as a finite number of 0 or more; None where it is empty or absent."""
        text = row.get(column)
        if not text:
            return None
        value = self._parse(text, column)
        if value is None or not 0 <= value < math.inf:
            raise self.error(f"{column} is {text!r}. Write a plain number of 0 or more.")
        return value

    def _parse(self, text: str, column: str) -> float | None:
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
        for _, row in self._rows():
            for column in self._numeric:
                text = _GROUP_SPACES.sub("", row.get(column, ""))
                marks = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(text)]
                if len(marks) == 1:
                    return marks[0]
                if marks and (fraction := re.fullmatch(r"0([.,])\d+", text)):
                    return fraction[1]
        return None

    def _rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        width = len(self._headings)
        with io.TextIOWrapper(open_binary(self.path), self._encoding) as file:
            reader = csv.reader(
                islice(file, self._header_line, None),
                delimiter=self._delimiter,
                skipinitialspace=True,
            )
            line = self._header_line + 1
            try:
                for raw in reader:
                    cells = [clean_name(cell.strip("\x1a")) for cell in raw]
                    if any("\n" in raw[at] for at in self._positions.values() if at < len(raw)):
                        raise self.error("a quoted cell runs past the line. Close the quote.", line)
                    if self._is_data(cells):
                        if any(cells[width:]):
                            raise self.error(
                                f"{len(cells)} cells under {width} headings. Put quotes around "
                                f"any cell that holds {self._delimiter!r}.",
                                line,
                            )
                        cells += [""] * (width - len(cells))
                        yield line, {name: cells[at] for name, at in self._positions.items()}
                    line = self._header_line + reader.line_num + 1
            except csv.Error as error:
                raise self.error(f"{error}. Check the quotes.", line) from None

    def _is_data(self, cells: list[str]) -> bool:
        """False for empty rows, comments, and the header that joined files repeat."""
        is_comment = bool(cells) and cells[0].startswith("#") and not any(cells[1:])
        return any(cells) and not is_comment and cells != self._headings

    def _find_header(self) -> tuple[int, str, list[str]]:
        with io.TextIOWrapper(open_binary(self.path), self._encoding) as file:
            for number in range(1, _LINES_SEARCHED_FOR_HEADER + 1):
                line = file.readline(csv.field_size_limit())
                for delimiter in _DELIMITERS:
                    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                    found = {self._meaning.get(_fold(cell)) for cell in cells}
                    if found.issuperset(self._required):
                        return number, delimiter, [clean_name(cell) for cell in cells]
        raise InputError(
            f"{self.path}: no header found. "
            f"Start the file with the line {','.join(self._required)}."
        )

    def _place_columns(self, known: list[str]) -> dict[str, int]:
        positions: dict[str, int] = {}
        unused = []
        for position, heading in enumerate(self._headings):
            name = self._meaning.get(_fold(heading))
            if name in positions:
                raise self.error(
                    f"{self._headings[positions[name]]!r} and {heading!r} both give the {name}. "
                    "Keep one.",
                    self._header_line,
                )
            if name is not None:
                positions[name] = position
            elif heading:
                unused.append(repr(heading))
        if unused:
            log.warning(
                "%s: ignoring %s; the columns read are %s.",
                self.path,
                ", ".join(unused),
                ", ".join(known),
            )
        return positions


def _fold(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower())
