"""Says what to do about a file that is not read: names its format, or suggests its columns."""

import json
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from cachelab.topos.support.errors import InputError
from cachelab.topos.support.shape import find_shape, rows_of

from . import dates
from .lines import URL
from .times import likely_unit

_AS_CSV = "Convert it to CSV with the header time,client,object,size."
_AS_TABLE = (
    "To read it as a table, set workload.columns = "
    "{{ time = {}, client = {}, object = {}, status = {}, size = {} }}."
)
_BALANCED = r"\d{4}-\S+Z \S+ \S+:\d+ \S+ -?[\d.]+ -?[\d.]+ "
_UNPACK = "Unpack it."
_AS_LINES = "Write each request as a JSON object on a line of its own."
_AS_NETWORK = "Give it as topology.source, or to `cachelab topo`."
# By a file's first bytes.
_SIGNATURES = [
    (
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.\0\0\0",
        "a packet capture",
        _AS_CSV,
    ),
    (
        rb"\xf0\xde\xbc\x9a\x78\x56\x34\x12",
        "a trace in libCacheSim's lcs format",
        "Use its oracleGeneral form, which libCacheSim's traceConv writes.",
    ),
    (rb"SQLite format 3\0", "an SQLite database", _AS_CSV),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", "Save it as Parquet or CSV."),
    (rb"Obj\x01.{1,3}avro\.", "an Avro file", _AS_CSV),
    (rb"ORC[\0-\x1f]", "an ORC file", "Save it as Parquet or CSV."),
    (rb"\x89HDF\r\n", "an HDF5 file", _AS_CSV),
    (rb"\x93NUMPY", "a NumPy array", "Load it in Python, and give it to `run` as the workload."),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel workbook", "Save it as CSV."),
    (rb"%PDF-\d", "a PDF document", "Name the trace itself."),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18[\x40-\x7f]", "an LZ4 archive", _UNPACK),
    (rb"\x1f\x9d\x90", "a .Z archive", _UNPACK),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer",
        "Fetch the file itself, with `git lfs pull`.",
    ),
]
# By the start of its text, without comments and empty lines.
_STARTS = [
    (r'\{\s*"log"\s*:\s*\{\s*"(version|creator|pages|entries)"', "a browser's HAR file", _AS_LINES),
    (r'(<\?xml.*\s*)?<graphml|graph\s*\[|\{\s*"directed"', "a network", _AS_NETWORK),
    (r'\[\s*[{\["]|\[[\d\s,]+($|\])|\{\n', "one JSON document", _AS_LINES),
    (r"<!doctype html|<html", "a web page", "Download the trace itself."),
    (r"<\?xml", "an XML document", _AS_CSV),
    (
        r"\S+ \S+ \[[^\]]+\] \S+ \S+ \S+ [A-Z]+\.[A-Z_.]+ ",
        "an Amazon S3 access log",
        _AS_TABLE.format(3, 5, 10, 11, 14),
    ),
    (rf"\w+ {_BALANCED}", "an AWS load balancer log", _AS_TABLE.format(2, 4, 13, 9, 12)),
    (_BALANCED, "an AWS classic load balancer log", _AS_TABLE.format(1, 3, 12, 8, 11)),
    (r".*:\d+ \[[^\]]+\] \S+ \S+/\S+ (-?\d+/){2,4}\+?-?\d+ ", "an HAProxy log", _AS_CSV),
    (
        r"\[\w{3} \w{3} [ \d]\d [\d:.]+ \d{4}\] \[|\d{4}/\d\d/\d\d [\d:]{8} \[\w+\] \d+#",
        "a web server's error log",
        "Name its access log.",
    ),
]
_CHARACTERS_SEARCHED = 2000
_OF_AN_OBJECT = re.compile("path|url|key|obj|file|page|item|content|block|offset", re.IGNORECASE)


def refuse_by_signature(path: Path, head: bytes) -> None:
    for signature, name, advice in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            raise _not_read(path, name, advice)


def refuse_by_start(path: Path, text: str) -> None:
    for start, name, advice in _STARTS:
        if re.match(start, text.lstrip()[:_CHARACTERS_SEARCHED], re.IGNORECASE):
            raise _not_read(path, name, advice)


def advice_on_columns(top: Sequence[str]) -> str | None:
    """Columns that would read this table, by the look of its cells."""
    shape = find_shape(top)
    if shape is None or len(shape.headings) < 2:
        return None
    rows = [row for at, row in rows_of(top, shape.delimiter).items() if at >= shape.above]
    rows = [row for row in rows if len(row) >= len(shape.headings) and row[0][:1] != "#"]
    if not rows:
        return None
    columns = [[row[at] for row in rows] for at in range(len(shape.headings))]
    dated = [at for at, cells in enumerate(columns) if all(map(dates.is_date, cells))]
    time = next(iter(dated or [at for at, cells in enumerate(columns) if _rises(cells)]), None)
    others = [at for at, cells in enumerate(columns) if at != time and all(cells)]
    if not others:
        return None

    def likeness(at: int) -> tuple[bool, bool, bool]:
        cells = columns[at]
        is_named = bool(_OF_AN_OBJECT.search(shape.headings[at]))
        return all(map(URL.fullmatch, cells)), is_named, len(set(cells)) > 1

    chosen = {"object": str(max(others, key=likeness) + 1)}
    if time is not None:
        chosen = {"time": str(time + 1)} | chosen
        if not dated and (unit := likely_unit(float(columns[time][-1]))) != "s":
            chosen["time_unit"] = json.dumps(unit)
    first = shape.headings if any(shape.headings) else rows[0]
    numbered = ", ".join(f"{at}: {cell[:30]!r}" for at, cell in enumerate(first[:12], 1))
    return (
        f"Its columns start with {numbered}. Say which holds the object, and any time, client or "
        f"size, as in workload.columns = {{ {', '.join(map(' = '.join, chosen.items()))} }}."
    )


def _rises(cells: Sequence[str]) -> bool:
    if not all(re.fullmatch(r"\d{1,19}(\.\d+)?", cell, re.ASCII) for cell in cells):
        return False
    return len(set(cells)) > 1 and all(float(a) <= float(b) for a, b in pairwise(cells))


def _not_read(path: Path, name: str, advice: str) -> InputError:
    return InputError(f"{path}: this is {name}, which cachelab does not read as a trace. {advice}")
