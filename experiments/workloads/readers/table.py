"""Traces in CSV."""

import logging
import re
from collections.abc import Iterator, Mapping
from itertools import islice

from cachelab.topos.support.errors import InputError
from cachelab.topos.support.table import CsvTable, RowError
from cachelab.topos.support.text import Lines

from ..schema import ColumnsSection
from . import dates
from .base import LARGEST_OBJECT, Reader, Request

log = logging.getLogger(__name__)

_COLUMNS = {"time": ["timestamp"], "node": [], "client": [], "object": [], "size": ["bytes"]}
_GUESSES = {
    "time": ["time_s", "ts", "datetime", "date"],
    "client": ["client_id", "client_ip", "ip", "user", "user_id"],
    "object": ["url", "uri", "object_id", "obj_id", "key", "path", "lbn"],
    "size": ["size_bytes", "object_size", "obj_size"],
}
_PER_SECOND = {
    "d": 1 / 86400,
    "h": 1 / 3600,
    "min": 1 / 60,
    "s": 1,
    "ms": 1e3,
    "us": 1e6,
    "ns": 1e9,
}
# The year 5138 in seconds, but 1973 in milliseconds.
_LATEST = 1e11
_DIGITS_OF_A_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
# 1982 to 2064, as a spreadsheet counts days.
_SPREADSHEET_DAYS = range(30_000, 60_000)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


class CsvTrace(Reader):
    # Faults in a table are more often of its making than damage, and then should be mended.
    _tolerated_share = 0.05

    def __init__(self, lines: Lines, columns: ColumnsSection) -> None:
        super().__init__(lines.path)
        chosen = {name: at for name in _COLUMNS if (at := getattr(columns, name)) is not None}
        self.table = table = CsvTable(
            lines.path,
            {**_COLUMNS, "date": []},
            ["object"],
            ["time", "size"],
            guesses=_GUESSES,
            chosen=chosen,
            lines=lines,
        )
        self.has_times = table.has("time")
        self.names_nodes = table.has("node") and ("client" not in chosen or "node" in chosen)
        self._unit_of_time = columns.time_unit
        self._day_first = columns.date_order == "dmy" if columns.date_order else None
        top = [text for row in islice(table.look_ahead(), 50) if (text := _time_text(row))]
        self._has_dates = bool(top) and 2 * sum(map(dates.is_date, top)) >= len(top)
        self._top_times = top

    def __iter__(self) -> Iterator[Request]:
        table, place = self.table, "node" if self.names_nodes else "client"
        self._doubt_unit()
        for row in table.rows(self._skip_fault):
            self.line = table.line
            try:
                if self.names_nodes and not row["node"]:
                    raise table.empty("node")
                time = self._time(row) if self.has_times else 0
                yield time, row.get(place, ""), row["object"], self._size(row)
            except RowError as fault:
                self._skip_fault(fault)

    def _doubt_unit(self) -> None:
        """Some dates look like numbers of seconds."""
        if self._unit_of_time or not self._top_times:
            return
        if all(map(_DIGITS_OF_A_DATE.fullmatch, self._top_times)):
            raise InputError(
                f"{self.path}: time {self._top_times[0]!r} may be a date. Write dates like "
                '2024-01-31, or set workload.columns.time_unit = "s".'
            )
        days = (re.fullmatch(r"(\d{5})([.,]\d+)?", text) for text in self._top_times)
        if all(day and int(day[1]) in _SPREADSHEET_DAYS for day in days):
            log.warning(
                "%s: time %s is read as seconds. If it is a spreadsheet's date, set "
                'workload.columns.time_unit = "d"; "s" ends this warning.',
                self.path,
                self._top_times[0],
            )

    def _time(self, row: Mapping[str, str]) -> float:
        if not row["time"]:
            raise self.table.empty("time")
        try:
            if self._has_dates:
                return dates.seconds(_time_text(row), self._is_day_first)
            number = self.table.number(row, "time") or 0
        except (ValueError, RowError):
            raise self._bad_time(
                row, "Write every time in seconds, or every one like 2024-01-31 13:05:00."
            ) from None
        time = number / _PER_SECOND[self._unit_of_time or "s"]
        if time > _LATEST:
            raise self._bad_time(
                row, 'That is too late. Set workload.columns.time_unit to "ms", "us" or "ns".'
            )
        return time

    def _bad_time(self, row: Mapping[str, str], advice: str) -> RowError:
        return self.table.fault("with a bad time", f"time is {row['time'][:80]!r}. {advice}")

    def _is_day_first(self, day: str) -> bool:
        if self._day_first is None:
            orders = dates.possible_orders(map(_time_text, self.table.look_ahead()))
            if len(orders) > 1:
                raise self.error(
                    f"time has the date {day!r}, and no row shows whether the day or the month "
                    'comes first. Set workload.columns.date_order to "dmy" or "mdy".'
                )
            self._day_first = orders.pop()
        return self._day_first

    def _size(self, row: Mapping[str, str]) -> int | None:
        size = None if row.get("size") == "-" else self.table.number(row, "size")
        if size is not None and (not size.is_integer() or size > LARGEST_OBJECT):
            problem = f"size is {row['size'][:80]!r}. Write a whole number of bytes."
            raise self.table.fault("with a bad size", problem)
        return None if size is None else int(size)


def _time_text(row: Mapping[str, str]) -> str:
    """With the date in front, if that has a column of its own."""
    time = row.get("time", "")
    return f"{row['date']} {time}" if "date" in row and _TIME_OF_DAY.match(time) else time
