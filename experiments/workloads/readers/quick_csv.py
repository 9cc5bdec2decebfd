"""Reads a CSV file's ordinary rows a block at a time. Any other block is read row by row.

Making a string for each cell would take most of the time. So none is made for an unused column
or for numbers, and short cells that are alike share one.
"""

import csv
from collections.abc import Collection, Sequence
from itertools import islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from cachelab.topos.support.columns import clean_name
from cachelab.topos.support.table import Cells, CsvTable, lines_of
from cachelab.topos.support.text import DAMAGED

from .cells import Coded, Joined

_LINE_END = ord("\n")
_WORD = 8
# By a cell's length, the bytes of a word that belong to it.
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(_WORD + 1)], "<u8")


class QuickCsv(CsvTable):
    def _regular_cells(self, text: str, positions: Collection[int]) -> Cells | None:
        """What `_records` would give, much sooner; None unless each line is an ordinary row."""
        key = self.positions[self._required[0]]
        if DAMAGED in text or "\x1a" in text:
            return None
        cells = self._split(text, {key, *positions}) or self._parsed(text, {key, *positions})
        if cells is None:
            return None
        if not text.isascii():
            cells = {at: list(map(clean_name, column)) for at, column in cells.items()}
        elif any(space in text for space in " \t\v\f" if space != self._delimiter or '"' in text):
            cells = {at: list(map(str.strip, column)) for at, column in cells.items()}
        keys, heading = cells[key], self.headings[key]
        may_repeat_header = heading and (heading in text or '"' in text or not text.isascii())
        if "" in keys or (may_repeat_header and heading in keys):
            return None
        if key == 0 and "#" in text and any(cell[0] == "#" for cell in keys):
            return None
        return {at: cells[at] for at in positions}

    def _split(self, text: str, positions: Collection[int]) -> Cells | None:
        """For lines of one width, without quotes."""
        if '"' in text:
            return None
        width, padded = len(self.headings), text.encode() + bytes(_WORD)
        data = np.frombuffer(padded, np.uint8)[:-_WORD]
        is_line_end = data == _LINE_END
        ends = np.flatnonzero(is_line_end | (data == ord(self._delimiter)))
        rows = np.count_nonzero(is_line_end)
        if len(ends) != rows * width or not is_line_end[ends[width - 1 :: width]].all():
            return None
        lengths = np.diff(ends, prepend=-1) - 1
        # Several spaces are one delimiter.
        if self._delimiter == " " and not lengths.all():
            return None
        numeric = [self.positions.get(name) for name in self.wanted.numeric]
        cells: dict[int, Sequence[str]] = {}
        for at in positions:
            own = lengths[at::width]
            if own.max() <= _WORD and text.isascii() and at not in numeric:
                cells[at] = _short_cells(padded, ends[at::width] - own, own)
            else:
                is_wanted = np.repeat(np.tile(np.arange(width) == at, rows), lengths + 1)
                column = data[is_wanted].tobytes().decode()
                joined = Joined(column[:-1], column[-1], int(rows))
                cells[at] = joined if at in numeric else list(joined)
        return cells

    def _parsed(self, text: str, positions: Collection[int]) -> Cells | None:
        """For quotes that close on their own line, and for rows that end early."""
        lines, width = lines_of(text), len(self.headings)
        try:
            rows = list(csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error:
            return None
        if len(rows) != len(lines) or "\n" in "".join(rows[-1]):
            return None
        if max(map(len, rows)) > width and not self.shape.is_ragged:
            return None
        columns = list(islice(zip_longest(*rows, fillvalue=""), width))
        return {
            at: list(columns[at]) if at < len(columns) else [""] * len(rows) for at in positions
        }


def _short_cells(padded: bytes, starts: NDArray[np.intp], lengths: NDArray[np.intp]) -> Coded:
    """Each is read as one number, so that the distinct ones are quick to find."""
    words = np.ndarray(len(padded) - _WORD + 1, "<u8", padded, strides=(1,))
    distinct, numbers = np.unique(words[starts] & _MASKS[lengths], return_inverse=True)
    texts = b"\n".join(distinct.astype("<u8").view(f"S{_WORD}").tolist()).decode().split("\n")
    return Coded(texts, numbers)
