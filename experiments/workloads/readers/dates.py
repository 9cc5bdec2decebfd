"""Reads dates as programs and spreadsheets write them, whatever this machine's locale."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from functools import lru_cache

# The function is given the day of a date like 01/02/2024, and says whether it starts with the day.
DayFirst = Callable[[str], bool]

_MONTHS = "january february march april may june july august september october november december"
_MOMENT = re.compile(
    r"(?:[a-z]{3,9},? (?=\d\d?[ -][a-z]|[a-z]))?"  # A weekday.
    r"(?P<day>(?:\d{1,4}|[a-z]{3,9})[-/. ] ?(?:\d\d?|[a-z]{3,9})[-/., ] ?\d{1,4})"
    r"(?:(?:[t:_]|,? +)(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?))?\s?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
# The commonest form, as its minute, its second and its offset.
_ISO = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d):([0-5]\d(?:\.\d+)?)(Z?|[+-]\d\d:?\d\d)", re.ASCII
)
_EPOCH = date(1970, 1, 1)


def is_date(text: str) -> bool:
    """By its form alone."""
    return _match(text) is not None


def seconds(text: str, is_day_first: DayFirst) -> float:
    """Since 1970, in UTC unless the text gives an offset. Raises ValueError."""
    if iso := _ISO.fullmatch(text):
        return log_seconds(iso[1] + iso[3]) + float(iso[2])
    if not (match := _match(text)):
        raise ValueError
    hour = int(match["hour"] or 0)
    if hour > (12 if match["half"] else 23):
        raise ValueError
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    offset = int(match["hours"] or 0) * 60 + int(match["minutes"] or 0)
    minutes = hour * 60 + int(match["minute"] or 0) + (offset if match["sign"] == "-" else -offset)
    readings = _readings(match["day"])
    if not readings:
        raise ValueError
    day = readings.get(None)
    if day is None:
        day = readings.get(is_day_first(match["day"]))
    if day is None:
        raise ValueError
    return day * 86400 + minutes * 60 + float((match["second"] or "0").replace(",", "."))


@lru_cache(maxsize=1024)
def log_seconds(text: str) -> float:
    """For logs, which name the month and repeat each second many times."""

    def refuse(_: str) -> bool:
        raise ValueError

    return seconds(text, refuse)


def possible_orders(texts: Iterable[str]) -> set[bool]:
    """The values of "day first" that these dates leave open; one, if it makes no difference."""
    days = set()
    for text in texts:
        match = _match(text)
        readings = _readings(match["day"]) if match else {}
        if len(readings) == 1 and None not in readings:
            return {bool(order) for order in readings}
        if readings:
            days.add(
                (readings.get(True, readings.get(None)), readings.get(False, readings.get(None)))
            )
    return {True} if len(days) == 1 or all(a == b for a, b in days) else {True, False}


@lru_cache(maxsize=1024)
def _readings(text: str) -> dict[bool | None, int]:
    """Days since 1970, by whether the day comes first; by None where the form settles that."""
    first, second, third = re.split(r"[-/., ]+", text.lower())
    options: dict[bool | None, tuple[str, str, str]]
    if first.isalpha():
        options = {None: (third, first, second)}
    elif len(first) == 4:
        options = {None: (first, second, third)}
    elif second.isalpha():
        options = {None: (third, second, first)}
    else:
        options = {True: (third, second, first), False: (third, first, second)}
    days = {order: _day(*parts) for order, parts in options.items()}
    return {order: day for order, day in days.items() if day is not None}


def _day(year: str, month: str, day: str) -> int | None:
    named = [at for at, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
    if len(year) == 2:
        year = ("20" if year < "69" else "19") + year
    try:
        found = date(int(year), named[0] if named else int(month), int(day))
    except ValueError:
        return None
    return (found - _EPOCH).days if len(year) == 4 else None


def _match(text: str) -> re.Match[str] | None:
    return _MOMENT.fullmatch(" ".join(text.strip("[]").split()))
