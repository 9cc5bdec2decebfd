"""Chooses the reader for a file by its content."""

import re
from itertools import islice
from pathlib import Path

from cachelab.topos.support.errors import InputError
from cachelab.topos.support.table import NoHeaderError
from cachelab.topos.support.text import Lines

from ..schema import ColumnsSection, TraceFormat
from .base import MAX_TRACE_BYTES, LineReader, Reader, content_of
from .logs import CommonLog, SquidLog, UrlList
from .oracle import OracleGeneral
from .table import CsvTrace

_LINES_SAMPLED, _LINES_SEARCHED = 1000, 1_000_000
_ENDS_IN_A_NUMBER = re.compile(r"[,;|\s]\d[\d.]*$")
_ABOUT_COLUMNS = (
    "A CSV file needs a header like time,node,object,size, or workload.columns, "
    'as in columns = { time = 1, object = "page" }.'
)


def open_reader(path: Path, forced: TraceFormat | None, columns: ColumnsSection) -> Reader:
    if columns != ColumnsSection():
        if forced not in (None, "csv"):
            raise InputError(f"{path}: workload.columns is for CSV, not {forced}. Remove it.")
        forced = "csv"
    binary = OracleGeneral(path)
    if forced == "oracleGeneral" or (forced is None and binary.is_recognised()):
        return binary
    lines = Lines(path, MAX_TRACE_BYTES)
    if forced is None:
        return _recognise(lines)
    if forced == "urls":
        return UrlList(lines, takes_any_text=True)
    if forced != "csv":
        return SquidLog(lines) if forced == "squid" else CommonLog(lines)
    try:
        return CsvTrace(lines, columns)
    except NoHeaderError:
        wanted = columns.object or "object"
        raise InputError(f"{path}: no header names a column {wanted!r}. {_ABOUT_COLUMNS}") from None


def _recognise(lines: Lines) -> Reader:
    texts = filter(None, map(content_of, islice(lines, _LINES_SEARCHED)))
    sample = list(islice(texts, _LINES_SAMPLED))

    def share(reader: LineReader) -> float:
        return sum(map(reader.understands, sample)) / max(len(sample), 1)

    log = max(SquidLog(lines), CommonLog(lines), key=share)
    if share(log) >= 0.5:
        return log
    try:
        table = CsvTrace(lines, ColumnsSection())
    except NoHeaderError:
        table = None
    # Under a lone heading, a comma is part of the URL.
    if table and len(table.table.headings) > 1:
        return table
    urls = UrlList(lines)
    has_more_columns = sum(bool(_ENDS_IN_A_NUMBER.search(t)) for t in sample) > 0.8 * len(sample)
    if share(urls) >= 0.5 and not has_more_columns:
        return urls
    if table or share(log):
        return table or log
    if not sample:
        raise InputError(f"{lines.path}: there are no requests. Add some.")
    raise InputError(
        f"{lines.path}: this is not a Squid, Common or Combined log, an oracleGeneral file or a "
        f"list of URLs, and no header found. {_ABOUT_COLUMNS} workload.format forces a format."
    )
