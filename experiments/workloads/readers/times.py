"""Reads the column of a table that holds the time."""

import logging
import re
from collections.abc import Mapping

from cachelab.topos.support.columns import RowError, Table
from cachelab.topos.support.errors import InputError

from ..schema import TimeUnit
from . import dates

log = logging.getLogger(__name__)

PER_SECOND = {"d": 1 / 86400, "h": 1 / 3600, "min": 1 / 60, "s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
# The year 5138 in seconds, but 1973 in milliseconds.
LATEST = 1e11
TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_DIGITS_OF_A_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
# 1982 to 2064, as a spreadsheet counts days.
_SPREADSHEET_DAYS = range(30_000, 60_000)


def with_date(time: str, date: str | None) -> str:
    """With the date in front, if that has a column of its own."""
    return f"{date} {time}" if date is not None and TIME_OF_DAY.match(time) else time


def likely_unit(number: float) -> str | None:
    """The largest unit in which this is not too late a time."""
    return next((u for u in ("s", "ms", "us", "ns") if number / PER_SECOND[u] <= LATEST), None)


class Times:
    """`top` are the column's first cells."""

    def __init__(
        self, table: Table, top: list[str], unit: TimeUnit | None, date_order: str | None
    ) -> None:
        self._table = table
        self._day_first = date_order == "dmy" if date_order else None
        self.per_second = PER_SECOND[unit or "s"]
        self.are_dates = bool(top) and 2 * sum(map(dates.is_date, top)) >= len(top)
        if top and not unit:
            self._doubt_unit(top)

    def seconds(self, text: str) -> float:
        if not text:
            raise self._table.empty("time")
        try:
            if self.are_dates:
                return dates.seconds(text, self._is_day_first)
            number = self._table.number({"time": text}, "time") or 0
        except (ValueError, RowError):
            advice = "Write every time in seconds, or every one like 2024-01-31 13:05:00."
            raise self._fault(text, advice) from None
        if number / self.per_second > LATEST:
            unit = likely_unit(number)
            advice = f'Set workload.columns.time_unit = "{unit}".' if unit else "Correct it."
            raise self._fault(text, f"That is too late. {advice}")
        return number / self.per_second

    def _doubt_unit(self, top: list[str]) -> None:
        """Some dates look like numbers of seconds."""
        if all(map(_DIGITS_OF_A_DATE.fullmatch, top)):
            raise InputError(
                f"{self._table.path}: time {top[0]!r} may be a date. Write dates like "
                '2024-01-31, or set workload.columns.time_unit = "s".'
            )
        days = (re.fullmatch(r"(\d{5})([.,]\d+)?", text) for text in top)
        if all(day and int(day[1]) in _SPREADSHEET_DAYS for day in days):
            log.warning(
                "%s: time %s is read as seconds. If it is a spreadsheet's date, set "
                'workload.columns.time_unit = "d"; "s" ends this warning.',
                self._table.path,
                top[0],
            )

    def _fault(self, text: str, advice: str) -> RowError:
        return self._table.fault("with a bad time", f"time is {text[:80]!r}. {advice}")

    def _is_day_first(self, day: str) -> bool:
        if self._day_first is None:
            orders = dates.possible_orders(map(_text_of, self._table.look_ahead()))
            if len(orders) > 1:
                raise self._table.error(
                    f"time has the date {day!r}, and no row shows whether the day or the month "
                    'comes first. Set workload.columns.date_order = "dmy" or "mdy".'
                )
            self._day_first = orders.pop()
        return self._day_first


def _text_of(row: Mapping[str, str]) -> str:
    return with_date(row["time"], row.get("date"))
