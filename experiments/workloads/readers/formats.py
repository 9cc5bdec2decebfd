"""Chooses the reader for a file by its content."""

import json
import logging
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from cachelab.topos.support.columns import Table
from cachelab.topos.support.errors import InputError
from cachelab.topos.support.shape import DELIMITERS, Shape, find_shape, is_header
from cachelab.topos.support.table import LINES_SEARCHED_FOR_HEADER, CsvTable, NoHeaderError
from cachelab.topos.support.text import DAMAGED, Lines, open_binary

from ..schema import ColumnsSection, WorkloadSection
from . import dates, filters, parquet, unread
from .base import MAX_TRACE_BYTES, Format, NoRequestsError, Reader
from .headings import COLUMNS, GUESSES, NUMERIC, Chosen, chosen_in, wanted
from .json_lines import JsonLines, records_in
from .layouts import HEADED, LAYOUTS, Match, match_headings, match_layout
from .lines import KeyList, LineTable, UrlList, content_of
from .logs import CommonLog, SquidLog
from .oracle import OracleGeneral
from .quick_csv import QuickCsv
from .table import BLOCKS, TableReader
from .w3c import W3cLog, fields_in

log = logging.getLogger(__name__)

_CSV = Format("csv", "CSV", is_fixed=False)
_WITHOUT_COLUMNS = ("squid", "clf", "urls", "keys", "oracleGeneral")
_LINES_SAMPLED, _LINES_SEARCHED = 1000, 1_000_000
_ENDS_IN_A_NUMBER = re.compile(r"[,;|\s]\d[\d.]*$")
_ABOUT_HEADER = "A table needs a header like time,client,object,size, or workload.columns."

Found = tuple[Table, Format]


def open_reader(path: Path, section: WorkloadSection) -> Reader:
    forced, has_columns = section.format, section.columns != ColumnsSection()
    if has_columns and forced in _WITHOUT_COLUMNS:
        raise _has_no_columns(path, forced)
    with open_binary(path, MAX_TRACE_BYTES) as file:
        head = file.read(512)
    if forced is None:
        unread.refuse_by_signature(path, head)
    binary = OracleGeneral(path, not (section.requests or section.duration))
    is_parquet = head.startswith(parquet.SIGNATURE) and b"\x15" in head[4:6]
    if forced == "parquet" or (forced is None and is_parquet):
        table: Table = parquet.Parquet(path, chosen_in(section.columns))
        kind = parquet.Parquet.format
    elif forced == "oracleGeneral" or (forced is None and binary.is_recognised()):
        if has_columns:
            raise _has_no_columns(path, "oracleGeneral")
        for key in filters.KEYS.values():
            if getattr(section, key) not in (None, "all"):
                raise InputError(f"{path}: oracleGeneral has no {key}. Remove workload.{key}.")
        return binary
    else:
        table, kind = _Text(Lines(path, MAX_TRACE_BYTES), section, head).table()
    if not table.has("object"):
        raise _no_object(table)
    return TableReader(table, kind, section)


class _Text:
    """A file of text, and its first lines."""

    def __init__(self, lines: Lines, section: WorkloadSection, head: bytes) -> None:
        self._lines, self._path, self._head = lines, lines.path, head
        self._forced, self._chosen = section.format, chosen_in(section.columns)
        self._has_columns = section.columns != ColumnsSection()
        self._top = list(islice(lines, LINES_SEARCHED_FOR_HEADER))
        self._fields = fields_in(list(islice(lines, _LINES_SAMPLED)))
        texts = filter(None, map(content_of, islice(lines, _LINES_SEARCHED)))
        self._sample = list(islice(texts, _LINES_SAMPLED))

    def table(self) -> Found:
        if not self._sample:
            raise NoRequestsError(f"{self._path}: there are no requests. Add some.")
        if self._chosen.get("object") == "":
            raise InputError(
                f"{self._path}: a trace needs objects. Remove workload.columns.object."
            )
        found = self._as_forced() if self._forced else self._recognised()
        return (found, found.format) if isinstance(found, LineTable) else found

    def _as_forced(self) -> Found | LineTable:
        lines, forced = self._lines, self._forced
        if forced in ("urls", "keys"):
            return (UrlList if forced == "urls" else KeyList)(lines, takes_any_text=True)
        if forced in ("squid", "clf"):
            return SquidLog(lines) if forced == "squid" else CommonLog(lines, self._sample)
        found: Found | LineTable | None
        if forced == "csv":
            if found := self._headed():
                return found
            raise self._unknown()
        if forced == "w3c":
            found = W3cLog(lines, self._fields, self._chosen) if self._fields else None
            example = "#Fields: date time cs-uri"
        elif forced == "jsonl":
            records = records_in(self._sample)
            found = JsonLines(lines, records, self._chosen) if records else None
            example = '{"time": 0, "object": "/a"}'
        else:
            found = self._headed()
            if not found or found[1].name != forced:
                match = match_layout(self._top, forced)
                found = self._laid_out(match) if match else None
            examples = {each.format.name: each.headings.replace(" ", ",") for each in HEADED[::-1]}
            examples |= {layout.format.name: layout.example for layout in LAYOUTS[::-1]}
            example = examples[forced or "csv"]
        if found is None:
            raise InputError(
                f"{self._path}: {forced} has lines like {example}, and this file has none at its "
                "start. Remove workload.format."
            )
        return found

    def _recognised(self) -> Found | LineTable:
        lines, sample, chosen = self._lines, self._sample, self._chosen
        # With commas, the line is a comment in a CSV file.
        has_fields = len(self._fields) > 1 and "," not in "".join(self._fields)
        if has_fields and ("object" in chosen or wanted({}).headed("object", self._fields)):
            return W3cLog(lines, self._fields, chosen)
        if 2 * len(records := records_in(sample)) >= len(sample):
            table = JsonLines(lines, records, chosen)
            if not table.has("object"):
                unread.refuse_by_start(self._path, sample[0])
            return table
        logs = [SquidLog(lines), CommonLog(lines, sample)]
        share, log_table = max(((t.share_understood(sample), t) for t in logs), key=lambda p: p[0])
        if share >= 0.5 and "object" not in chosen:
            return self._without_columns(log_table)
        start = (
            self._head.decode(errors="replace") if sample[0] == DAMAGED else "\n".join(sample[:9])
        )
        if "object" not in chosen:
            unread.refuse_by_start(self._path, start)
        match = match_layout(self._top)
        if match and not match.has_header and self._agrees(match):
            return self._laid_out(match)
        headed = self._headed()
        # Under a lone heading, a comma is part of the URL.
        if headed and (len(headed[0].headings) > 1 or self._has_columns):
            return headed
        # Three numbers under unknown headings might be anything.
        if match and match.layout.format.name != "time-id-size" and self._agrees(match):
            return self._laid_out(match)
        if listed := self._list(headed[0] if headed else None):
            return self._without_columns(listed)
        if headed or (share and not self._has_columns):
            return headed or log_table
        raise self._unknown()

    def _csv(self, chosen: Chosen, shape: Shape | None = None) -> CsvTable:
        columns: dict[str, list[str]] = {**COLUMNS, BLOCKS: []} if BLOCKS in chosen else COLUMNS
        return QuickCsv(
            self._path,
            columns,
            ["object"],
            NUMERIC,
            guesses=GUESSES,
            chosen=chosen,
            lines=self._lines,
            shape=shape,
        )

    def _headed(self) -> Found | None:
        """A table with a header, or with the object's position in `columns`."""
        chosen = self._chosen
        try:
            shape = self._csv(chosen).shape
        except NoHeaderError:
            # Its look may still show a header, with spaces in it or with "id" for the object.
            if not (guess := find_shape(self._top)):
                return None
            shape, names = guess, guess.headings
            if not (match_headings(names) or wanted(chosen).headed("object", names)):
                return None
        known = match_headings(shape.headings)
        if known and self._forced != "csv":
            return self._csv({**known.chosen, **chosen}, shape), known.format
        return self._csv(chosen, shape), _CSV

    def _agrees(self, match: Match) -> bool:
        """Whether `columns` leaves room for this layout."""
        positions, chosen = match.layout.positions, self._chosen
        if any(at and isinstance(at, str) for at in chosen.values()):
            return False
        if "object" not in chosen:
            return True
        is_sure = not match.layout.evidence or (BLOCKS in positions and len(chosen) == 1)
        return is_sure and chosen["object"] == positions["object"]

    def _laid_out(self, match: Match) -> Found:
        layout, chosen = match.layout, self._chosen
        own = {name: at for name, at in layout.positions.items() if at not in chosen.values()}
        if "object" in chosen:
            # The user has said what to read. What counts as a request is still the format's.
            own = {name: at for name, at in own.items() if name in ("operation", BLOCKS)}
        if layout.evidence and not self._forced:
            log.warning(
                "%s has no header, and is taken for %s (%s). If it is something else, set "
                'workload.format = "csv" and workload.columns; "%s" ends this warning.',
                self._path,
                layout.format.title,
                ", ".join(name or "ignored" for name, _ in layout.columns),
                layout.format.name,
            )
        columns = {"object": layout.positions["object"], **own, **chosen}
        return self._csv(columns, match.shape), layout.format

    def _list(self, headed: Table | None) -> LineTable | None:
        """A URL or a key on each line. `headed` is the file as a table with one heading."""
        lines, sample = self._lines, self._sample
        urls, keys = UrlList(lines), KeyList(lines)
        if urls.share_understood(sample) >= 0.5:
            return None if self._has_more_columns() else urls
        # Further down, a word such as "path" is a key like the others.
        if headed and headed.headings[0] in (text.strip('"') for text in sample[:3]):
            return None
        # A title may come first.
        first = next((at for at, text in enumerate(sample[:3]) if keys.share_understood([text])), 0)
        if keys.share_understood(sample[first:]) < 0.9:
            return None
        if is_header(sample[first : first + 1], [[text] for text in sample[first + 1 :]]):
            log.warning(
                '%s: %r is taken for a heading. If it is a key, set workload.format = "keys".',
                self._path,
                sample[first][:80],
            )
            numbers = (n for n, line in enumerate(lines, 1) if content_of(line) == sample[first])
            return KeyList(lines, above=next(numbers))
        return keys

    def _has_more_columns(self) -> bool:
        """Whether what starts with a URL goes on with other cells."""
        sample = self._sample
        most = 0.8 * len(sample)
        if sum(bool(_ENDS_IN_A_NUMBER.search(text)) for text in sample) > most:
            return True
        for delimiter in DELIMITERS + " ":
            rows = [text.split(delimiter) for text in sample if delimiter in text]
            if len(rows) <= most:
                continue
            dated = sum(any(dates.is_date(cell.strip('" ')) for cell in row[1:]) for row in rows)
            # The rest of a URL would show in a query, a path or the ending of a file's name.
            apart = sum(
                not re.search(r"[?=]|\.[a-z]\w+$", row[-1]) and "?" not in row[0] for row in rows
            )
            is_even = max(Counter(map(len, rows)).values()) > most
            if dated > most or (is_even and apart > most and len(rows) > 1):
                return True
            log.warning(
                "%s: each whole line is taken for a URL, though most hold %r. If that separates "
                'columns, set workload.columns; workload.format = "urls" ends this warning.',
                self._path,
                delimiter,
            )
        return False

    def _without_columns(self, table: LineTable) -> LineTable:
        if self._has_columns:
            raise _has_no_columns(self._path, table.format.title)
        return table

    def _unknown(self) -> InputError:
        advice = unread.advice_on_columns(self._top) or _ABOUT_HEADER
        if named := [at for at in self._chosen.values() if at and isinstance(at, str)]:
            missing = self._chosen.get("object", named[0])
            return InputError(f"{self._path}: no header names a column {missing!r}. {advice}")
        return InputError(
            f"{self._path}: its format is not recognised, and no header found that names the "
            f'object. {advice} If each whole line names an object, set workload.format = "keys".'
        )


def _has_no_columns(path: Path, what: str) -> InputError:
    return InputError(f"{path}: workload.columns is for tables, not {what}. Remove it.")


def _no_object(table: Table) -> InputError:
    if not (fields := table.unused):
        return InputError(f"{table.path}: no field holds the object. Add one called object.")
    return InputError(
        f"{table.path}: no field is known to hold the object. Name one of "
        f"{', '.join(repr(field[:40]) for field in fields[:20])}, as in "
        f"workload.columns.object = {json.dumps(fields[0], ensure_ascii=False)}."
    )
