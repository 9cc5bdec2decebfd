"""What all tables have in common: which column holds what, and how their numbers are read."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from .errors import InputError, suggest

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


@lru_cache(maxsize=1024)
def fold(heading: str) -> str:
    """A heading without its letter case and punctuation."""
    return re.sub(r"[\W_]+", "", heading.lower()) or heading


class RowError(InputError):
    """A fault that spoils only its own lines. `reason` names its kind, for counting."""

    def __init__(self, message: str, reason: str = "", lines: int = 1, line: int = 0) -> None:
        super().__init__(message)
        self.reason = reason
        self.lines = lines
        self.line = line


class Block(NamedTuple):
    """Many rows of a table."""

    # Each row's line.
    lines: Sequence[int]
    # By the column's position.
    cells: Mapping[int, Sequence[str]]
    # Of the lines that gave no row.
    faults: list[RowError]


class Wanted(NamedTuple):
    """`columns` maps each wanted column to the other headings that mean it.

    `guesses` are headings that stand in, the first found, for a column that is otherwise absent.
    `chosen` overrides both with a heading, a position from 1, or "" for none.
    """

    columns: Mapping[str, Sequence[str]]
    numeric: Sequence[str]
    guesses: Mapping[str, Sequence[str]]
    chosen: Mapping[str, str | int]

    def headed(self, name: str, headings: Sequence[str]) -> list[int]:
        """The positions of the headings that mean this column."""
        folded = list(map(fold, headings))
        options = [[name, *self.columns[name]], *([g] for g in self.guesses.get(name, ()))]
        if isinstance(choice := self.chosen.get(name), str):
            options = [[choice]] if choice else []
        for option in options:
            if not (meant := set(map(fold, option))).isdisjoint(folded):
                return [at for at, heading in enumerate(folded) if heading in meant]
        return []


class Table:
    """A file whose rows are read as cells of text, a block at a time."""

    # What messages call a row.
    unit = "line"
    # Whether 1.234 may be a whole number, as it may where semicolons separate the cells.
    may_group_by_points = False

    def __init__(self, path: Path, headings: list[str], wanted: Wanted, line: int = 1) -> None:
        self.path = path
        self.headings = headings
        # The line that messages name.
        self.line = line
        self.wanted = wanted
        self.positions = self.place(headings)

    def blocks(self, positions: Collection[int]) -> Iterator[Block]:
        """The cells at these positions, from the first row on."""
        raise NotImplementedError

    def has(self, column: str) -> bool:
        return column in self.positions

    @property
    def unused(self) -> list[str]:
        used = self.positions.values()
        return [name for at, name in enumerate(self.headings) if name and at not in used]

    def look_ahead(self) -> Iterator[dict[str, str]]:
        """The readable rows, in a pass of their own."""
        for block in self.blocks(set(self.positions.values())):
            for row in range(len(block.lines)):
                yield {name: block.cells[at][row] for name, at in self.positions.items()}

    def place(self, headings: Sequence[str]) -> dict[str, int]:
        """The position of each wanted column that these headings have."""
        wanted = self.wanted
        positions: dict[str, int] = {}
        for name in sorted(wanted.columns, key=lambda name: name not in wanted.chosen):
            choice = wanted.chosen.get(name)
            found = [choice - 1] if isinstance(choice, int) else wanted.headed(name, headings)
            if not choice:
                found = [at for at in found if at not in positions.values()]
            elif not found or found[0] >= len(headings):
                hint = f"Choose from 1 to {len(headings)}."
                if isinstance(choice, str) and any(headings):
                    hint = suggest(choice, filter(None, headings))
                raise self.error(f"there is no column {choice!r} for the {name}. {hint}")
            if len(found) > 1:
                first, second = (headings[at] for at in found[:2])
                raise self.error(f"{first!r} and {second!r} both give the {name}. Keep one.")
            if found:
                positions[name] = found[0]
        return positions

    def empty(self, column: str) -> RowError:
        return self.fault(f"with no {column}", f"{column} is empty. Fill it in or remove the row.")

    def fault(self, reason: str, problem: str, line: int | None = None, lines: int = 1) -> RowError:
        return RowError(str(self.error(problem, line)), reason, lines, line or self.line)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, {self.unit} {line or self.line}: {problem}")

    def number(self, row: Mapping[str, str], column: str) -> float | None:
        """A cell as a finite number of 0 or more; None where it is empty or absent."""
        text = row.get(column)
        if not text:
            return None
        value = self._value(text, column)
        if value is None or not 0 <= value < math.inf:
            problem = f"{column} is {text[:80]!r}. Write a plain number of 0 or more."
            raise self.fault(f"with a bad {column}", problem)
        return value

    def _value(self, text: str, column: str) -> float | None:
        if text.replace(".", "", 1).isdecimal() and not (self.may_group_by_points and "." in text):
            return float(text)
        plain = _GROUP_SPACES.sub("", text)
        marks = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(plain)]
        if _EITHER_WAY.fullmatch(plain) and ("," in plain or self.may_group_by_points):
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
            for column in self.wanted.numeric:
                text = _GROUP_SPACES.sub("", row.get(column, ""))
                marks = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(text)]
                if len(marks) == 1:
                    return marks[0]
                if marks and (fraction := re.fullmatch(r"0([.,])\d+", text)):
                    return fraction[1]
        return None
