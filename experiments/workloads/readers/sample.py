"""Checks a table's headings against its first rows, since a heading alone can mislead."""

import re
from itertools import takewhile

from cachelab.topos.support.columns import Table, fold

from . import dates, filters
from .headings import RANGE_HEADINGS
from .times import TIME_OF_DAY, with_date

REQUEST_LINE = re.compile(r"([A-Za-z]+) (\S.*?)(?: (?i:HTTP)/[\d.]+)?")
NUMBER = re.compile(r"\d[\d.,]*([eE][+-]?\d+)?")
_WITH_PORT = re.compile(r"(\d+(\.\d+){3}|\[.*\]):\d+")
_ROWS, _LINES_SEARCHED = 50, 100_000


class Sample:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._cells: list[list[str]] = [[] for _ in table.headings]
        blocks = table.blocks(range(len(table.headings)))
        for block in takewhile(
            lambda b: not b.faults or b.faults[0].line < _LINES_SEARCHED, blocks
        ):
            for at, cells in enumerate(self._cells):
                cells += block.cells[at][: _ROWS - len(cells)]
            if len(self._cells[0]) == _ROWS:
                break

    def settle_columns(self, is_fixed: bool) -> None:
        """Passes over a heading such as "status" above HIT and MISS, and pairs dates with times."""
        table, headings = self._table, list(self._table.headings)
        while not is_fixed and (unfit := [c for c in table.positions if not self._fits(c)]):
            headings[table.positions[unfit[0]]] = ""
            table.positions = table.place(headings)
        at = table.positions.get("time")
        if at is not None and not table.has("date"):
            for date, time in (at, at + 1), (at - 1, at):
                days, hours = self._filled(date), self._filled(time)
                are_days = days and all(dates.is_date(day) and ":" not in day for day in days)
                if are_days and hours and all(map(TIME_OF_DAY.match, hours)):
                    table.positions |= {"date": date, "time": time}

    def times(self) -> list[str]:
        positions = self._table.positions
        times = self._cells[positions["time"]]
        if "date" in positions:
            times = list(map(with_date, times, self._cells[positions["date"]]))
        return [time for time in times if time]

    def has_request_lines(self) -> bool:
        """Whether the objects are written as in "GET /a HTTP/1.1"."""
        cells = self._filled(self._table.positions["object"])
        matches = [match for cell in cells if (match := REQUEST_LINE.fullmatch(cell))]
        methods = filters.METHODS.split()
        return 2 * sum(m[1].lower() in methods and "/" in m[2] for m in matches) > len(cells)

    def possible_times(self) -> list[str]:
        """The headings of the unused columns that hold dates or numbers, dates first."""
        unused = set(self._table.unused)
        found = {}
        for at, heading in enumerate(self._table.headings):
            cells = self._filled(at)
            if cells and heading in unused and fold(heading) not in map(fold, RANGE_HEADINGS):
                timelike = [c for c in cells if NUMBER.fullmatch(c) or TIME_OF_DAY.search(c)]
                if 2 * (len(timelike) + sum(map(dates.is_date, cells))) > len(cells):
                    found[heading] = not dates.is_date(cells[0])
        return sorted(found, key=found.__getitem__)

    def has_ports(self) -> bool:
        """Whether the clients are written as in 192.0.2.1:50000."""
        cells = self._filled(self._table.positions.get("client", -1))
        return bool(cells) and all(map(_WITH_PORT.fullmatch, cells))

    def is_filled(self, at: int) -> bool:
        return bool(self._filled(at))

    def _fits(self, column: str) -> bool:
        cells = self._filled(self._table.positions[column])
        if column in self._table.wanted.chosen:
            return True
        if column == "count":
            whole = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
            numbers_the_rows = len(whole) > 2 and whole == list(
                range(whole[0], whole[0] + len(whole))
            )
            are_numbers = 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells)
            return are_numbers and not numbers_the_rows
        if column in ("status", "method"):
            return any(filters.is_known(column, cell) for cell in cells)
        return column != "operation" or bool(cells)

    def _filled(self, at: int) -> list[str]:
        cells = self._cells[at] if 0 <= at < len(self._cells) else []
        return [cell for cell in cells if cell not in ("", "-")]
