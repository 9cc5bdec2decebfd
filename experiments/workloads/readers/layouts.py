"""Published traces that are tables, each described by its columns."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from cachelab.topos.support.columns import fold
from cachelab.topos.support.shape import DELIMITERS, DOUBLE_COLON, Shape, is_header, rows_of
from cachelab.topos.support.text import DAMAGED

from .base import Format
from .table import BLOCKS

Rows = Sequence[Sequence[str]]

_WHOLE, _TIME, _ANY = r"\d{1,20}", r"\d.*", r".+"
_BYTES = r"\d[\d,]*(\.0)?"
_LEAST_SHARE = 0.6


class Layout(NamedTuple):
    """A table without a header."""

    format: Format
    example: str
    # What each column holds, if it is read, and the form of its cells.
    columns: Sequence[tuple[str, str]]
    # So many of the last columns may be missing from a row.
    optional: int = 0
    delimiters: Sequence[str] = (*DELIMITERS, " ")
    # The column whose cells may hold the delimiter.
    overflowing: int | None = None
    # For a table of bare numbers, which might be anything: what its rows must also show.
    evidence: Callable[[Rows], bool] | None = None

    @property
    def positions(self) -> dict[str, int]:
        return {name: at for at, (name, _) in enumerate(self.columns, 1) if name}

    def misfits(self, row: Sequence[str]) -> int:
        """How many of its cells have the wrong form; all, if it has too few or too many."""
        cells, width = list(row), len(self.columns)
        while cells and not cells[-1]:
            cells.pop()
        if self.overflowing is not None and len(cells) > width:
            del cells[self.overflowing + 1 : self.overflowing + 1 + len(cells) - width]
        if not width - self.optional <= len(cells) <= width:
            return width
        return sum(
            not re.fullmatch(form, cell, re.IGNORECASE | re.ASCII)
            for cell, (_, form) in zip(cells, self.columns, strict=False)
        )


class Match(NamedTuple):
    layout: Layout
    shape: Shape
    # Whether a row of words stands above the first.
    has_header: bool


class Headed(NamedTuple):
    """A table that is known by its headings."""

    format: Format
    headings: str
    # Those that would not be guessed, and "" for a guess that would be wrong.
    chosen: Mapping[str, str] = {}


def _numbers_its_requests(rows: Rows) -> bool:
    counts_up = all(int(after[3]) == int(row[3]) + 1 for row, after in pairwise(rows))
    return (counts_up and len(rows) > 1) or all(row[2] == "0" for row in rows)


def _has_rising_times_and_steady_sizes(rows: Rows) -> bool:
    """Which tells it from time, node and object, and from a list of links."""
    falls = sum(float(after[0]) < float(row[0]) for row, after in pairwise(rows))
    names, sized = {row[1] for row in rows}, {(row[1], row[2]) for row in rows}
    return falls <= len(rows) / 5 and len(sized) <= 1.1 * len(names)


_MOVIELENS = Format("movielens", "MovieLens ratings", "s")
_TIME_ID_SIZE = Format("time-id-size", 'a "time id size" trace')
_MEMCACHED = "gets?|set|add|replace|cas|append|prepend|delete|incr|decr"
_RATING = r"[0-5]([.,][05]0*)?"

LAYOUTS = [
    Layout(
        Format("twitter", "a Twitter cache trace", "s", logs_misses=True),
        "0,key,3,100,1,get,0",
        [
            ("time", _TIME),
            ("object", _ANY),
            ("", _BYTES),
            ("size", _BYTES),
            ("client", _ANY),
            ("operation", _MEMCACHED),
            ("", _TIME),
        ],
        overflowing=1,
    ),
    Layout(
        Format("ibm", "an IBM object store trace", "ms"),
        "1000 REST.GET.OBJECT key 5000 0 4999",
        [
            ("time", _TIME),
            ("operation", r"REST\.\w+\.\w+"),
            ("object", _ANY),
            ("size", _BYTES),
            ("", _TIME),
            ("", _TIME),
        ],
        optional=3,
    ),
    Layout(
        _MOVIELENS,
        "1::50::4::978300000",
        [("client", _WHOLE), ("object", _WHOLE), ("", _RATING + "|10|[6-9]"), ("time", _TIME)],
        delimiters=[DOUBLE_COLON],
    ),
    Layout(
        _MOVIELENS,
        "1 50 4 978300000",
        [("client", _WHOLE), ("object", _WHOLE), ("", _RATING), ("time", r"([89]|1\d)\d{8}")],
        evidence=lambda rows: any(row[2] != "0" for row in rows),
    ),
    Layout(
        Format("arc", "an ARC trace"),
        "100 4 0 0",
        [("object", _WHOLE), (BLOCKS, _WHOLE), ("", _WHOLE), ("", _WHOLE)],
        evidence=_numbers_its_requests,
    ),
    Layout(
        _TIME_ID_SIZE,
        "0 17 5000",
        [("time", r"\d{1,20}(\.\d+)?"), ("object", _ANY), ("size", _WHOLE)],
        # With commas, it would as likely be time, node and object.
        delimiters=" \t",
        evidence=_has_rising_times_and_steady_sizes,
    ),
]
HEADED = [
    Headed(
        Format("meta", "a Meta key-value trace", "s", logs_misses=True), "key op op_count key_size"
    ),
    Headed(
        Format("meta", "a Meta CDN trace", "ms"),
        "timestamp cacheKey OpType objectSize responseSize",
        {"operation": ""},
    ),
    Headed(_MOVIELENS, "userId movieId rating timestamp"),
]
# Under any other headings, "id" more often numbers the rows.
TIME_ID_SIZE = Headed(_TIME_ID_SIZE, "time id size", {"object": "id"})


def match_layout(top: Sequence[str], forced: str | None = None) -> Match | None:
    """The first that most rows fit. A forced one needs only one row, with any delimiter."""
    tables = {mark: rows_of(top, mark) for mark in (*DELIMITERS, DOUBLE_COLON, " ")}
    for layout in LAYOUTS:
        if forced not in (None, layout.format.name):
            continue
        for delimiter in tables if forced else layout.delimiters:
            rows = {
                at: row for at, row in tables[delimiter].items() if not top[at].startswith("# ")
            }
            misfits = {at: layout.misfits(row) for at, row in rows.items()}
            if not (body := [row for at, row in rows.items() if not misfits[at]]):
                continue
            # What nearly fits is a damaged row, and must not pass for a title.
            first = min(at for at in rows if misfits[at] <= 1 or top[at] == DAMAGED)
            above = [row for at, row in rows.items() if at < first]
            is_likely = len(body) >= _LEAST_SHARE * sum(at >= first for at in rows)
            if forced or (is_likely and (not layout.evidence or layout.evidence(body))):
                width = len(layout.columns)
                shape = Shape(first, delimiter, [""] * width, overflowing=layout.overflowing)
                has_header = any(sum(map(bool, r)) == width and is_header(r, body) for r in above)
                return Match(layout, shape, has_header)
    return None


def match_headings(headings: Sequence[str]) -> Headed | None:
    folded = set(map(fold, headings))
    if folded == set(TIME_ID_SIZE.headings.split()):
        return TIME_ID_SIZE
    return next((each for each in HEADED if folded >= set(map(fold, each.headings.split()))), None)
