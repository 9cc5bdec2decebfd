"""Makes requests of a table's rows, whatever the format that holds the table."""

import json
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import compress

import msgspec
import numpy as np
from numpy.typing import NDArray

from cachelab.topos.support.columns import RowError, Table
from cachelab.topos.support.errors import InputError

from ..schema import WorkloadSection
from . import filters
from .base import LARGEST_OBJECT, UNKNOWN_SIZE, Format, NoRequestsError, Reader, Requests
from .cells import Joined
from .sample import REQUEST_LINE, Sample
from .times import LATEST, Times, with_date

log = logging.getLogger(__name__)

MOST_REPEATS = 1_000_000
_REQUESTS_AT_ONCE = 1 << 16
_MOST_VALUES_SHOWN = 8
# The first block's number is the object, and this column says how many blocks are read.
BLOCKS = "blocks"

Numbers = NDArray[np.float64]


class _Rows:
    """A block's cells by column, and the faults found in them so far by row."""

    def __init__(self, lines: Sequence[int], cells: dict[str, Sequence[str]]) -> None:
        self.lines, self.cells = lines, cells
        self.faults: dict[int, RowError] = {}

    def keep(self, flags: list[bool]) -> None:
        self.lines = list(compress(self.lines, flags))
        self.cells = {name: list(compress(cells, flags)) for name, cells in self.cells.items()}


class TableReader(Reader):
    def __init__(self, table: Table, kind: Format, section: WorkloadSection) -> None:
        super().__init__(table.path, kind)
        self._table, self.unit = table, table.unit
        self._sample = sample = Sample(table)
        sample.settle_columns(kind.is_fixed)
        chosen, columns = table.wanted.chosen, section.columns
        self.has_times = table.has("time")
        self.names_nodes = table.has("node") and (not chosen.get("client") or "node" in chosen)
        self._has_request_lines = not kind.is_fixed and sample.has_request_lines()
        self._rules = self._choose_rules(section)
        self._has_own_operations = section.operations is not None
        self._is_log = kind.name != "csv" or "status" in self._rules or "method" in self._rules
        self.may_lack_sizes = self._is_log or "operation" in self._rules
        self._has_ports = self._is_log and not self.names_nodes and sample.has_ports()
        top = sample.times() if self.has_times else []
        self._times = Times(table, top, columns.time_unit or kind.time_unit, columns.date_order)
        self.columns = {
            name: table.headings[at] or f"column {at + 1}"
            for name, at in sorted(table.positions.items(), key=lambda item: item[1])
            if name != ("client" if self.names_nodes else "node")
            and (name != "virtual_host" or sample.is_filled(at))
        }

    def refuse_unseen_times(self) -> None:
        chosen = self._table.wanted.chosen
        if self.format.is_fixed or "time" in chosen or isinstance(chosen.get("object"), int):
            return
        if possible := self._sample.possible_times():
            raise InputError(
                f"{self.path}: no column is known to hold the time. Name one of "
                f"{', '.join(map(repr, possible))}, as in workload.columns.time = "
                f"{json.dumps(possible[0], ensure_ascii=False)}. If none does, set "
                "workload.rate = 150."
            )

    def no_requests(self) -> NoRequestsError:
        keys = [f'workload.{filters.KEYS[column]} = "all"' for column in sorted(self._filtered)]
        advice = f" To count those, set {' and '.join(keys)}." if keys else ""
        return NoRequestsError(f"{super().no_requests()}{advice}")

    def warn(self) -> None:
        table = self._table
        if table.unused and not self.format.is_fixed and self.format.name in ("csv", "parquet"):
            log.warning(
                "%s: ignoring %s; the columns read are %s.",
                self.path,
                ", ".join(map(repr, table.unused)),
                ", ".join(self.columns),
            )
        if self._unknown_operations:
            shown = sorted(self._unknown_operations)[:_MOST_VALUES_SHOWN]
            log.warning(
                "%s: the operation(s) %s are not known, and count as reads. To choose, list "
                'those that count, as in workload.operations = %s; "all" ends this warning.',
                self.path,
                ", ".join(map(repr, shown)),
                json.dumps(shown[:1], ensure_ascii=False),
            )
        if table.has("count") and not self.has_times and not table.has("operation"):
            log.warning(
                "%s: the requests that a row counts are played one after another, so all but the "
                "first hit. If the counts are totals, give the file as workload.popularity.",
                self.path,
            )
        super().warn()

    def _choose_rules(self, section: WorkloadSection) -> dict[str, filters.Rule]:
        rules = {}
        for column, key in filters.KEYS.items():
            given = getattr(section, key)
            if self._table.has(column) or (column == "method" and self._has_request_lines):
                rules[column] = filters.rule(column, given)
            elif given not in (None, "all"):
                other = (
                    "" if self.format.is_fixed else f", or name one as workload.columns.{column}"
                )
                raise InputError(
                    f"{self.path}: no column holds the {column}. Remove workload.{key}{other}."
                )
        return rules

    def _reset(self) -> None:
        super()._reset()
        # The columns by which rows were left out.
        self._filtered: set[str] = set()
        self._unknown_operations: set[str] = set()

    def _read(self) -> Iterator[Requests]:
        positions = self._table.positions
        for block in self._table.blocks(set(positions.values())):
            rows = _Rows(block.lines, {name: block.cells[at] for name, at in positions.items()})
            if self._has_request_lines:
                _split_request_lines(rows.cells)
            self._filter(rows)
            requests, counts = self._requests(rows), self._counts(rows)
            self._skip_faults([*block.faults, *rows.faults.values()])
            sound = np.ones(len(rows.lines), bool)
            sound[list(rows.faults)] = False
            if counts is not None and (unasked := np.count_nonzero(sound & (counts == 0))):
                self.skipped["with a count of 0"] += int(unasked)
                sound &= counts != 0
            requests = requests.only(sound)
            self._rows += len(requests.names)
            if counts is not None:
                yield from _repeated(requests, counts[sound].astype(np.int64), BLOCKS in positions)
            elif requests.names:
                yield requests

    def _filter(self, rows: _Rows) -> None:
        for column, rule in self._rules.items():
            cells = rows.cells[column]
            counts = Counter(cells)
            reasons = {cell: reason for cell in counts if (reason := rule(cell))}
            for cell, reason in reasons.items():
                self.skipped[reason] += counts[cell]
            if reasons:
                self._filtered.add(column)
                rows.keep([cell not in reasons for cell in cells])
            if column == "operation" and not self._has_own_operations:
                unknown = {cell for cell in counts if cell and not filters.is_known(column, cell)}
                shown = sorted(self._unknown_operations | unknown)[:_MOST_VALUES_SHOWN]
                self._unknown_operations = set(shown)

    def _requests(self, rows: _Rows) -> Requests:
        """Also those of the rows with faults."""
        cells, lines, count = rows.cells, rows.lines, len(rows.lines)
        for column in ("object", "node")[: 1 + self.names_nodes]:
            if "" in cells[column]:
                self._each(rows, cells[column], partial(self._require, column))
        places = cells.get("node" if self.names_nodes else "client") or [""] * count
        if self._is_log and not self.names_nodes and "-" in places:
            places = ["" if place == "-" else place for place in places]
        if self._has_ports:
            places = [place.rpartition(":")[0].strip("[]") or place for place in places]
        times = self._seconds(rows) if self.has_times else np.zeros(count)
        numbers = np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
        return Requests(np.asarray(numbers), times, places, _names(cells), self._sizes(rows))

    def _seconds(self, rows: _Rows) -> Numbers:
        cells, times = rows.cells["time"], self._times
        if "date" in rows.cells:
            cells = list(map(with_date, cells, rows.cells["date"]))
        plain = None if times.are_dates else self._plain_numbers(cells)
        if plain is not None and plain.max() / times.per_second <= LATEST:
            return plain / times.per_second
        return self._each(rows, cells, times.seconds)

    def _sizes(self, rows: _Rows) -> NDArray[np.int64]:
        if "size" not in rows.cells:
            return np.full(len(rows.lines), UNKNOWN_SIZE)
        sizes = self._whole_numbers(rows, "size", LARGEST_OBJECT, self._size).astype(np.int64)
        if self.format.logs_misses:
            sizes[sizes == 0] = UNKNOWN_SIZE
        statuses = rows.cells.get("status", [])
        # The size of such an answer is not the object's.
        if bodiless := {s for s in set(statuses) if filters.status_of(s) == filters.NOT_MODIFIED}:
            sizes[np.fromiter(map(bodiless.__contains__, statuses), bool)] = UNKNOWN_SIZE
        return sizes

    def _counts(self, rows: _Rows) -> Numbers | None:
        if BLOCKS in rows.cells:
            self._whole_numbers(rows, "object", LARGEST_OBJECT, self._first_block)
        for column in (BLOCKS, "count"):
            if column in rows.cells:
                return self._whole_numbers(rows, column, MOST_REPEATS, partial(self._count, column))
        return None

    def _whole_numbers(
        self, rows: _Rows, column: str, most: int, convert: Callable[[str], float]
    ) -> Numbers:
        plain = self._plain_numbers(rows.cells[column], point="")
        if plain is not None and plain.max() <= most:
            return plain
        return self._each(rows, rows.cells[column], convert)

    def _plain_numbers(self, cells: Sequence[str], point: str = ".") -> Numbers | None:
        """All at once, if they hold nothing but digits and a decimal point."""
        allowed = "0123456789," + ("" if self._table.may_group_by_points else point)
        text = (
            cells.text.replace(cells.separator, ",")
            if isinstance(cells, Joined)
            else ",".join(cells)
        )
        listed = text.encode(errors="replace")
        if listed.translate(None, allowed.encode()):
            return None
        try:
            # Twice as fast as `float`. What JSON forbids, such as 007, is left to `_each`.
            numbers = msgspec.json.decode(b"[%b]" % listed, type=list[float])
        except msgspec.MsgspecError:
            return None
        return np.fromiter(numbers, float, len(cells)) if 0 < len(numbers) == len(cells) else None

    def _each(self, rows: _Rows, cells: Sequence[str], convert: Callable[[str], float]) -> Numbers:
        """One cell at a time, noting each row's first fault."""
        known: dict[str, float] = {}
        for row, cell in enumerate(cells):
            if cell not in known and row not in rows.faults:
                self._table.line = rows.lines[row]
                try:
                    known[cell] = convert(cell)
                except RowError as fault:
                    rows.faults[row] = fault
        return np.array([known.get(cell, 0) for cell in cells], np.float64)

    def _require(self, column: str, cell: str) -> float:
        if not cell:
            raise self._table.empty(column)
        return 0

    def _size(self, cell: str) -> float:
        if cell in ("", "-"):
            return UNKNOWN_SIZE
        return self._whole("size", cell, LARGEST_OBJECT, "a whole number of bytes")

    def _first_block(self, cell: str) -> float:
        if not (cell.isdecimal() and len(cell) <= 20):
            problem = f"the first block is {cell[:80]!r}. Write a whole number."
            raise self._table.fault("with a bad block", problem)
        return 0

    def _count(self, column: str, cell: str) -> float:
        self._require(column, cell)
        count = self._whole(column, cell, math.inf, "a whole number")
        if count > MOST_REPEATS:
            # To skip it would leave out the most popular object.
            other = ', or set workload.columns.count = ""' if column == "count" else ""
            raise self._table.error(
                f"{column} is {cell[:80]}, but a row stands for at most {MOST_REPEATS:,} "
                f"requests. Split the row{other}."
            )
        return count

    def _whole(self, column: str, cell: str, most: float, wanted: str) -> float:
        number = self._table.number({column: cell}, column) or 0.0
        if not number.is_integer() or number > most:
            problem = f"{column} is {cell[:80]!r}. Write {wanted}."
            raise self._table.fault(f"with a bad {column}", problem)
        return number


def _split_request_lines(cells: dict[str, Sequence[str]]) -> None:
    matches = list(map(REQUEST_LINE.fullmatch, cells["object"]))
    cells.setdefault("method", [match[1] if match else "-" for match in matches])
    cells["object"] = [match[2] if match else "" for match in matches]


def _names(cells: dict[str, Sequence[str]]) -> Sequence[str]:
    """A path gets its query and its host, where those have columns of their own."""
    names = cells["object"]
    if "query" in cells:
        names = [
            f"{name}?{query.removeprefix('?')}"
            if query not in ("", "-") and name[:1] == "/" and "?" not in name
            else name
            for name, query in zip(names, cells["query"], strict=True)
        ]
    if any(hosts := cells.get("virtual_host", [])):
        sites = {host: f"http://{host.partition(':')[0]}" for host in set(hosts) - {"", "-"}}
        names = [
            sites.get(host, "") + name if name[:1] == "/" else name
            for name, host in zip(names, hosts, strict=True)
        ]
    return names


def _repeated(rows: Requests, counts: NDArray[np.int64], are_blocks: bool) -> Iterator[Requests]:
    """Each row as so many requests: for its object, or for the blocks from that one on."""
    ends, total = np.cumsum(counts), int(counts.sum())
    for first in range(0, total, _REQUESTS_AT_ONCE):
        numbers = np.arange(first, min(total, first + _REQUESTS_AT_ONCE))
        at = np.searchsorted(ends, numbers, "right")
        indexes = at.tolist()
        places, names = [rows.places[i] for i in indexes], [rows.names[i] for i in indexes]
        if are_blocks:
            steps = (numbers - ends[at] + counts[at]).tolist()
            names = [str(int(name) + step) for name, step in zip(names, steps, strict=True)]
        yield Requests(rows.lines[at], rows.times[at], places, names, rows.sizes[at])
