import bz2
import gc
import gzip
import hashlib
import lzma
import os
import struct
import tempfile
import tracemalloc
from collections import Counter
from random import Random

import pytest
from backports import zstd

from cachelab.experiments import InputError
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.workloads import spool
from cachelab.experiments.workloads.readers import formats, load, objects, oracle, read_trace
from cachelab.experiments.workloads.schema import ColumnsSection, WorkloadSection
from cachelab.topos.network import Network

NETWORK = Network(["Zürich", "Bern", "Basel"], [])
ROWS = [(0, "ann", "/é", 1200), (2, "bob", "/b", 50), (61, "ann", "/é", 1200)]
CSV = "time,client,object,size\n" + "".join(f"{t},{c},{o},{s}\n" for t, c, o, s in ROWS)


def clf(time, client, url, size, method="GET", status=200):
    date = f"01/Jul/1995:00:{time // 60:02}:{time % 60:02} -0400"
    return f'{client} - - [{date}] "{method} {url} HTTP/1.0" {status} {size}\n'


def squid(time, client, url, size, method="GET", status=200):
    return (
        f"{1157689312 + time}.000  5 {client} TCP_MISS/{status} {size} {method} {url} - NONE/- -\n"
    )


CLF, SQUID = ("".join(line(*row) for row in ROWS) for line in (clf, squid))
URLS = "http://a.example/é\n/x,y\nhttp://a.example/é\n"
ORACLE = b"".join(struct.pack("<IQIq", 9 + t, len(o.encode()), s, -1) for t, _, o, s in ROWS)
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress]


def node_of(client):
    return int(hashlib.sha256(client.encode()).hexdigest()[:16], 16) % 3


EXPECTED = ([0, 2, 61], [node_of(row[1]) for row in ROWS], [0, 1, 0], [1200, 50])


def lists(trace):
    batches = list(trace.batches())
    return [[x for batch in batches for x in batch[column].tolist()] for column in range(3)]


@pytest.fixture
def read(write):
    """Gives the times, nodes, objects and sizes."""

    def read_content(content, seed=1, network=NETWORK, columns=None, **keys):
        section = WorkloadSection(columns=ColumnsSection(**columns or {}), **keys)
        trace, sizes = read_trace(write("trace", content), network, section, seed)
        return (*lists(trace), sizes)

    return read_content


@pytest.mark.parametrize("text", [CSV, CLF, SQUID], ids=["csv", "clf", "squid"])
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        *(lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        *(lambda text, pack=pack: pack(text.encode("utf-16-be")) for pack in COMPRESSORS),
        *(lambda t, pack=pack: pack(t[:9].encode()) + pack(t[9:].encode()) for pack in COMPRESSORS),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace("\n", "\r").rstrip(),
        lambda text: text.replace("é", "e\u0301", 1),
        lambda text: "Our requests\n# of July\n\n" + text,
        lambda text: "\0" * 5000 + text,
        str.upper,
    ],
)
def test_formats_agree_however_they_are_saved(read, text, save):
    assert read(save(text)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLF.replace("\n", ' "http://b.example/[1]" "Agent \\"x\\" 200 7"\n'),
        CLF.replace(" HTTP/1.0", ""),
        CLF.replace("- -", "- Ann Other"),
        "".join(f"Jul 1 00:00:00 web nginx: {line}\n" for line in CLF.splitlines()),
        "".join(f"a.example:80 {line}\n" for line in CLF.splitlines()),
    ],
)
def test_relatives_of_the_common_log_format(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize("pack", [bytes, *COMPRESSORS])
def test_oracle_general(read, pack, caplog):
    times, _, numbers, sizes = read(pack(ORACLE + b"cut"))
    assert (times, numbers, sizes) == (EXPECTED[0], *EXPECTED[2:])
    assert "skipped 1 of 4 records: 1 cut short" in caplog.text


@pytest.mark.parametrize("pack", COMPRESSORS)
def test_a_damaged_archive_is_refused(read, pack):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(pack(CLF.encode() * 5000)[:-12])


@pytest.mark.parametrize("line", [clf, squid])
def test_which_http_requests_count_and_at_what_size(read, line, caplog):
    answers = [
        ("/a", 214, "GET", 304),
        ("/a", 100, "GET", 200),
        ("/a", 9999, "HEAD", 200),
        ("/a", 9999, "POST", 200),
        ("/a", 9999, "GET", 404),
        ("/moved", 9999, "GET", 301),
        ("/b", 30, "GET", 206),
        ("/b", 300, "GET", 200),
        ("/c", "-", "GET", 200),
    ]
    text = "".join(line(time, "ann", *answer) for time, answer in enumerate(answers))
    times, _, numbers, sizes = read(text + "torn\n\1\2\n")
    assert (times, numbers, sizes) == ([0, 1, 6, 7, 8], [0, 0, 1, 1, 2], [100, 300, 200])
    (warning,) = (message for message in caplog.messages if "skipped" in message)
    assert "6 of 11 lines: 2 not GET, 2 unreadable, 1 redirected, 1 with an error" in warning
    assert "line 10: 'torn'" in warning


def test_a_long_table_survives_a_few_bad_rows(read, caplog):
    bad = b"x,ann,/b,1\n1,ann,/b,1,1\n1,ann\n\0\1\n" + b"y" * 200_000 + b"\n"
    assert len(read(CSV.encode() + bad + b"70,bob,/\x81,5\n" * 200)[0]) == 203
    assert "skipped 5 of 208 lines" in caplog.text


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("0,ann,a,1200\n2,bob,b,50\n61,ann,a,1200", {}),
        ("Title\n0 ann a 1200\n2000  bob b 50\n61000 ann a 1200", {"time_unit": "ms"}),
        ("0,0;ann;a;1200\n2,0;bob;b;50\n61,0;ann;a;1200", {}),
        (CSV.replace("time,client,object,size", "at,who,what,much"), {}),
        (CSV, {}),
        (
            CSV.replace("time,client,object,size", "At,node,What,bytes"),
            {"time": "at", "client": "node", "object": "what", "size": None},
        ),
    ],
)
def test_columns_by_number_or_heading(read, text, columns):
    assert (
        read(text, columns={"time": 1, "client": 2, "object": 3, "size": 4} | columns) == EXPECTED
    )


@pytest.mark.parametrize(
    ("first", "second", "order"),
    [
        ("12/01/2024 23:00", "13/01/2024 13:00", None),
        ("1/12/24 11:00 PM", "1/13/24 1:00:00 pm", None),
        ("12.01.2024 23:00:00,0", "13.01.2024 13:00", None),
        ("2024/01/12 23:00", "Sat, 13 Jan 2024 14:00:00 +0100", None),
        ("January 12, 2024 23:00", "13-Jan-24 13:00", None),
        ("01/02/2024 01:00", "01/02/2024 15:00", None),
        ("01/02/2024 23:00", "02/02/2024 13:00", "dmy"),
        ("01/02/2024 23:00", "01/03/2024 13:00", "mdy"),
    ],
)
def test_dates(read, first, second, order):
    text = f"Time;Node;Object\n{first};ZÜRICH;a\n{second};bern;a"
    assert read(text, columns={"date_order": order})[:2] == ([0, 14 * 3600], [0, 1])


def test_the_date_may_have_a_column_of_its_own(read):
    assert read("date,time,url\n2024-01-31,23:59:00,a\n2024-02-01,00:01:00,a")[0] == [0, 120]


def test_a_stray_time_gets_a_warning(read, caplog):
    read(CLF * 9 + clf(*ROWS[0]).replace("1995", "1999"))
    assert "nearly all requests lie within 61 s" in caplog.text


def test_a_list_plays_at_the_rate_and_the_seed_spreads_it(read):
    times, nodes, numbers, sizes = read(URLS * 1000, rate=2)
    assert (times, numbers, sizes) == ([n / 6 for n in range(3000)], [0, 1, 0] * 1000, None)
    assert all(900 < nodes.count(node) < 1100 for node in range(3))
    assert nodes == read(URLS * 1000)[1] != read(URLS * 1000, seed=2)[1]
    assert read("7\nkey, any\n7", format="urls")[2] == [0, 1, 0]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "no requests"),
        (clf(0, "a", "/", 1, status=404), {}, "no requests. Skipped: 1 with an error"),
        (CLF + "junk\n" * 4, {}, "line 4: 'junk' is not .* 4 of 7 lines are unreadable"),
        ("junk\n" * 50_000, {"format": "clf"}, "10,000 of 10,000 lines"),
        (CLF, {"format": "squid"}, "line 1: .* Squid"),
        (CLF, {"format": "oracleGeneral"}, "record 1"),
        (CLF, {"rate": 5}, "Remove workload.rate"),
        (URLS, {"rate": 0}, "rate is too low"),
        ("/a,100\n/b,200\n", {}, "workload.columns"),
        (Random(1).randbytes(9000), {}, "workload.format"),
        (b"PK\3\4" + bytes(99), {}, "zip"),
        ("when,object\n1,a", {}, "Name one of 'when'"),
        (CSV, {"columns": {"size": "sise"}}, "no column 'sise' .* Did you mean 'size'"),
        (CSV, {"columns": {"size": 9}}, "no column 9"),
        ('time,object,note\n1,a,"x\n2,b,y\n', {}, "line 2: .*Close the quote"),
        ("time,node,object\n0,AB,x", {"network": Network(["ab", "Ab"], [])}, "'ab' or 'Ab'"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_the_cause(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(objects, "MAX_OBJECTS", 1)
    with pytest.raises(InputError, match="line 2: over 1 objects"):
        read(CLF)
    monkeypatch.setattr(oracle, "MAX_OBJECTS", 1)
    with pytest.raises(InputError, match="trace: over 1 objects"):
        read(ORACLE[:48])
    monkeypatch.setattr(formats, "MAX_TRACE_BYTES", 1 << 20)
    for pack in (bytes, gzip.compress):
        with pytest.raises(InputError, match="over 1 MiB"):
            read(pack(clf(*ROWS[0]).encode() * 20_000))


@pytest.mark.parametrize("disorder", [0, 3, 1000])
def test_sorting_on_disk_equals_a_stable_sort(read, monkeypatch, disorder):
    monkeypatch.setattr(load, "_RECORDS_IN_MEMORY", 37)
    monkeypatch.setattr(spool, "_MERGE_RECORDS", 8)
    random = Random(disorder)
    given = [0] + [n // 20 + random.randint(0, disorder) for n in range(1000)]
    times, _, numbers, _ = read(
        "time,object\n" + "".join(map("{1},{0}\n".format, range(1001), given))
    )
    assert times == sorted(given)
    assert numbers == sorted(range(1001), key=given.__getitem__)


def test_memory_does_not_grow_with_length(write, monkeypatch):
    monkeypatch.setattr(load, "_RECORDS_IN_MEMORY", 1000)
    monkeypatch.setattr(spool, "_MERGE_RECORDS", 1000)

    def peak(repeats):
        path = write("trace", ORACLE * repeats)
        tracemalloc.start()
        trace, _ = read_trace(path, NETWORK, WorkloadSection(), 1)
        assert sum(len(batch.times) for batch in trace.batches()) == 3 * repeats
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # Holding the further 54,000 requests would take 864,000 bytes.
    assert peak(22_000) < peak(4000) + 200_000


def test_the_spool_has_no_name_and_ends_with_the_trace(write, tmp_path, monkeypatch):
    path = write("trace", CLF)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    trace, _ = read_trace(path, NETWORK, WorkloadSection(), 1)
    path.unlink()
    assert lists(trace) == lists(trace) == list(EXPECTED[:3])
    assert not list(tmp_path.iterdir())
    descriptor = trace.descriptor
    del trace
    gc.collect()
    with pytest.raises(OSError, match="Bad file"):
        os.fstat(descriptor)


@pytest.mark.slow
def test_the_saved_scenario_repeats_the_run(write, results_of):
    columns = {"object": 2, "size": 1}
    first = results_of(
        {"workload": {"file": str(write("t", "5,a\n9,b\n" * 50)), "columns": columns}}
        | {"policy": [{"name": "lce"}], "caches": {"size": 1}}
    )
    assert first.runs[0]["metrics"]["requests"] == 100
    assert results_of(first.folder / "scenario.toml").runs[0]["metrics"] == first.runs[0]["metrics"]


@pytest.mark.slow
def test_damaged_files_give_a_trace_or_a_message(read):
    dated = "time;node;object\n12/01/2024 1:00 PM;Bern;a\n2024-01-13T10:00:00,5+01:00;Basel;b\n"
    sources = [text.encode() for text in (CSV, CLF, SQUID, URLS, dated)] + [ORACLE]
    pieces = [bytes([byte]) for byte in b'\0\n\r\t",;.-:/[]e09 \xff\x81#'] + [
        b"9" * 30,
        "²".encode(),
    ]
    random, outcomes = Random(1), Counter()
    for _ in range(int(os.environ.get("CACHELAB_FUZZ_CASES", 1200))):
        data = bytearray(random.choice(sources))
        if random.random() < 0.15:
            data = bytearray(random.choice(COMPRESSORS[1::2])(data))
        for _ in range(random.randint(1, 6)):
            at = random.randrange(len(data) + 1)
            data[at : at + random.choice([0, 1, 1, 9])] = random.choice([*pieces, b""])
        keys = random.choice(
            [{}] * 4
            + [{"format": random.choice(["csv", "squid", "clf", "urls", "oracleGeneral"])}]
            + [{"columns": {"time": 1, "object": 3}}]
        )
        try:
            times, nodes, _, sizes = read(bytes(data), **keys)
        except InputError as error:
            outcomes["refused" if "trace" in str(error) else "refused without the name"] += 1
            continue
        assert times == sorted(times)
        assert 0 <= times[0] < 1
        assert set(nodes) <= {0, 1, 2}
        assert min(sizes or [1]) >= 1
        outcomes["read"] += 1
    assert set(outcomes) == {"read", "refused"}
    assert min(outcomes.values()) > 200


@pytest.mark.parametrize(
    ("name", "requests", "object_count", "skipped"),
    [
        ("cloudPhysicsIO-20k.csv", 20_000, 13_778, None),
        ("cloudPhysicsIO-20k.oracleGeneral.bin", 20_000, 13_778, None),
        ("nasa-clf.log", 4786, 644, "214 of 5,000 lines: 172 redirected, 34 with an error"),
        ("squid-access.log", 22, 18, "10 of 32 lines: 5 not GET, 3 with an error"),
    ],
)
def test_real_traces(shared, caplog, name, requests, object_count, skipped):
    experiment = load_experiment({"workload": {"file": str(shared / "samples/traces" / name)}})
    assert len(lists(experiment.workload)[0]) == requests
    assert len(experiment.setting.catalog) == object_count
    assert skipped in caplog.text if skipped else "skipped" not in caplog.text
    assert "unreadable" not in caplog.text


def test_both_forms_of_the_block_trace_hold_the_same_requests(shared, read):
    text, binary = (path.read_bytes() for path in (shared / "samples/traces").glob("cloud*"))
    assert read(text)[:3] == read(binary)[:3]
