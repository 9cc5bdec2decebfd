"""Seeded tests of the readers on damaged files. CACHELAB_FUZZ_CASES makes them longer."""

import os
import tracemalloc
from collections import Counter
from random import Random
from typing import get_args

import pytest

from cachelab.experiments import InputError
from cachelab.experiments.workloads.readers import load, read_trace
from cachelab.experiments.workloads.readers.logs import CommonLog, SquidLog
from cachelab.experiments.workloads.readers.quick_csv import QuickCsv
from cachelab.experiments.workloads.readers.table import TableReader
from cachelab.experiments.workloads.readers.w3c import W3cLog
from cachelab.experiments.workloads.schema import ColumnsSection, TraceFormat, WorkloadSection
from cachelab.topos.network import Network
from cachelab.topos.support import text as text_module
from tests.experiments.traces import DATA, facts_of, requests_of

NETWORK = Network(["a", "b", "c"], [])
CASES = int(os.environ.get("CACHELAB_FUZZ_CASES", 0))
PIECES = [bytes([byte]) for byte in b'\0\n\r\t",;.-:/[]{}e09 \xff\x81#\x1a\x0c\\']
PIECES += [b"", b"\n\n", b'""', b"::", b"9" * 30, *(c.encode() for c in "²é\u00a0\ufeff\u2028")]
QUICK_WAYS = [(QuickCsv, "_regular_cells")]
QUICK_WAYS += [(log, "_regular_columns") for log in (CommonLog, SquidLog, W3cLog)]
W3C = "#Date: 2024-05-01\n#Fields: time c-ip cs-uri sc-status sc-bytes"
LOGS = [
    ("", 'h c{0} - - [01/May/2024:10:00:{1:02} +0000] "GET /{0} HTTP/1.1" {2} 9 "-" "A b"'),
    ("", "{1}.5    7 c{0} TCP_MISS/{2} 9{1} GET /{0} - NONE/- -"),
    (W3C, "10:00:{1:02} c{0} /{0} {2} 9{1}"),
    (W3C, "10:00:{1:02}\tc{0}\t/{0}\t{2}\t9{1}"),
]


def damaged(random, data, most):
    data = bytearray(data)
    for _ in range(random.randint(0, most)):
        at = random.randrange(len(data) + 1)
        data[at : at + random.choice([0, 0, 1, 9])] = random.choice(PIECES)
    return bytes(data)


def random_table(random):
    """Its bytes, and its `columns`."""
    delimiter, quote = random.choice(",,;\t| "), random.choice(["", "", '"'])
    cells = {
        "time": lambda n: random.choice([f"{n}", f"{n}.25", f"{n / 7:.15f}"]),
        "client": lambda n: random.choice(["ann", "bob", "192.168.100.200"][: 2 + n // 60]),
        "object": lambda n: random.choice(
            ["1", "01", "abcdefgh", "#x", "abcdefghi"][: 3 + n // 30]
        ),
        "size": lambda n: str(random.randrange(2000)),
        "status": lambda n: random.choice(["200", "200", "304", "404"]),
        "note": lambda n: random.choice(["x", "y", ""][: 2 + (delimiter != " ")]),
    }
    names = [name for name in cells if name in ("time", "object") or random.random() < 0.5]
    random.shuffle(names)
    rows = [[cells[name](n) for name in names] for n in range(90)]
    odd = [[], [""] * len(names), names, ["# note"], ['"a\nb"'] * len(names), rows[0][:-1]]
    for _ in range(random.randrange(3)):
        rows.insert(random.randrange(1, 90), random.choice(odd))
    has_header = random.random() < 0.7
    lines = [
        delimiter.join(quote + cell + quote for cell in row) for row in [names] * has_header + rows
    ]
    columns = {} if has_header else {n: at for at, n in enumerate(names, 1) if n != "note"}
    return damaged(random, random.choice(["\n", "\r\n"]).join(lines).encode(), 3), columns


def random_log(random):
    header, line = random.choice(LOGS)
    lines = [line.format(n % 5, n // 2, random.choice([200, 304, 404])) for n in range(40)]
    return damaged(random, "\n".join([header, *lines]).encode(), 3), {}


@pytest.mark.parametrize("make", [random_table, random_log])
def test_reading_in_blocks_equals_reading_row_by_row(write, monkeypatch, caplog, make):
    def outcome(path, columns):
        caplog.clear()
        try:
            section = WorkloadSection(columns=ColumnsSection(**columns))
            trace, sizes = read_trace(path, NETWORK, section, 1, keeps_names=True)
        except InputError as error:
            return str(error)
        return requests_of(trace), trace.names, sizes, caplog.messages

    def counted(method):
        def counting(*arguments):
            cells = method(*arguments)
            seen["quick" if cells else "slow"] += 1
            return cells

        return counting

    random, seen = Random(1), Counter()
    for _ in range(CASES or 35):
        data, columns = make(random)
        path = write("t", data)
        with monkeypatch.context() as patch:
            for owner, name in QUICK_WAYS:
                patch.setattr(owner, name, lambda *_: None)
            patch.setattr(TableReader, "_plain_numbers", lambda *_, **__: None)
            by_row = outcome(path, columns)
        with monkeypatch.context() as patch:
            for owner, name in QUICK_WAYS:
                patch.setattr(owner, name, counted(getattr(owner, name)))
            patch.setattr(text_module, "_CHARACTERS_AT_ONCE", random.choice([60, 200, 9999]))
            assert outcome(path, columns) == by_row, data
        seen["refused" if isinstance(by_row, str) else "read"] += 1
        seen["with a line's number"] += "line " in str(by_row)
    assert min(seen[key] for key in ("quick", "slow", "read", "with a line's number")) > 5, seen


@pytest.mark.parametrize("at_once", [100, 1 << 18])
def test_a_line_may_have_65536_characters(write, monkeypatch, at_once):
    monkeypatch.setattr(text_module, "_CHARACTERS_AT_ONCE", at_once)
    lines = ["a", "b" * 65_536, "c" * 65_537, "d"]
    read = list(text_module.Lines(write("t", "\n".join(lines))))
    assert read == [*lines[:2], text_module.DAMAGED, "d"]


def test_damaged_files_of_every_format_give_a_trace_or_a_message(write):
    sources = [path.read_bytes() for path in sorted(DATA.iterdir())]
    sources += [
        b"0 17 500\n3 4 20\n",
        b'{"ts":1.5,"request":{"uri":"/a","host":["h"]},"size":7}\n' * 2,
    ]
    choices = [{}] * 20 + [{"format": name} for name in get_args(TraceFormat)]
    choices += [
        {"columns": "{object=1}"},
        {"columns": "{time=1,object=2,count=3}"},
        {"requests": 2},
    ]
    random, outcomes = Random(1), Counter()
    for _ in range(CASES or 250):
        path = write("trace", damaged(random, random.choice(sources), 5))
        try:
            facts = facts_of(path, **random.choice(choices))
        except InputError as error:
            outcomes["refused" if str(path) in str(error) else "refused without the name"] += 1
            continue
        assert 1 <= facts["objects"] <= facts["requests"]
        outcomes["read"] += 1
    assert set(outcomes) == {"read", "refused"}
    assert min(outcomes.values()) > 50


def test_a_longer_csv_file_takes_no_more_memory(write, monkeypatch):
    monkeypatch.setattr(load, "_RECORDS_IN_MEMORY", 1000)
    monkeypatch.setattr(text_module, "_CHARACTERS_AT_ONCE", 10_000)

    def peak(rows):
        path = write("t", "time,object\n" + "".join(f"{n},{n % 50}\n" for n in range(rows)))
        tracemalloc.start()
        assert read_trace(path, NETWORK, WorkloadSection(), 1)[0].request_count == rows
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # Holding the further 40,000 requests would take 640,000 bytes.
    assert peak(50_000) < peak(10_000) + 150_000
