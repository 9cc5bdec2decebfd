import gzip
import json
import re
import sys
from datetime import datetime, timedelta, timezone
from random import Random

import pytest

from cachelab.experiments import InputError, run
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.workloads.readers import table
from tests.experiments.traces import DATA, counts_of, facts_of, requests_of

# The format; requests, objects, clients, seconds and bytes requested.
RIGHT = {
    "xff.log": ("clf", [4, 1, 4, 3, 36000]),
    "w3c.log": ("w3c", [3, 2, 3, 7200, 18400]),
    "jsonl.log": ("jsonl", [3, 2, 3, 60, 18512]),
    "status.csv": ("csv", [2, 1, 2, 4, 18000]),
    "ops.csv": ("twitter", [2, 1, 2, 1, 200]),
    "count.csv": ("meta", [17, 1, None, None, 17 * 90]),
    "ragged.txt": ("ibm", [2, 2, None, 0.5, 5800]),
    "arc.lis": ("arc", [7, 5, None, None, None]),
    "keys.txt": ("keys", [6, 3, None, None, None]),
    "movielens.dat": ("movielens", [3, 2, 2, 120, None]),
}


def on_one_node(file, size="100%", **keys):
    scenario = {
        "topology": {"source": "line:1"},
        "caches": {"size": size},
        "workload": {"file": file, **keys},
        "metrics": {"bound": False},
    }
    return run(scenario, backend="simulate", policies="lce", out=False).runs[0]["metrics"]


@pytest.mark.parametrize("name", RIGHT)
def test_each_format_is_recognised_and_may_be_forced(name):
    kind, counts = RIGHT[name]
    assert facts_of(DATA / name)["files"][0]["format"] == kind
    assert counts_of(DATA / name) == counts_of(DATA / name, format=kind) == counts


@pytest.mark.parametrize(
    ("name", "keys", "requests", "hit_ratio"),
    [
        ("xff.log", {}, 4, 0.75),
        ("ops.csv", {}, 2, 0.5),
        ("ops.csv", {"columns": {"time": 1, "object": 2, "size": 4}}, 2, 0.5),
        ("arc.lis", {"columns": {"object": 1}}, 7, 2 / 7),
        ("keys.txt", {"columns": {"object": 1}}, 6, 0.5),
        ("url-first.csv", {"columns": {"object": 1, "time": 2}}, 3, 1 / 3),
        ("header-row.tsv", {"columns": {"object": 2}}, 3, 1 / 3),
        ("duration.csv", {"duration": 11, "size": "25%"}, 12, 0),
        ("duration.csv", {"requests": 12, "size": "25%"}, 12, 0),
        ("duration-head.csv", {"size": "25%"}, 12, 0),
    ],
)
def test_hit_ratios(name, keys, requests, hit_ratio):
    metrics = on_one_node(DATA / name, **keys)
    assert (metrics["requests"], metrics["hit_ratio"]) == (requests, pytest.approx(hit_ratio))


@pytest.mark.parametrize("name", RIGHT)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode("utf-16")),
        lambda text: "\ufeff" + text.upper().replace("\n", "\r\n\r\n"),
        lambda text: "Requests of our site\n\n" + text.rstrip(),
    ],
    ids=["encoding", "case and empty rows", "title"],
)
def test_each_format_survives_being_saved_again(write, name, save):
    assert counts_of(write("t", save((DATA / name).read_text()))) == RIGHT[name][1]


@pytest.mark.parametrize("delimiter", "\t;,|")
@pytest.mark.parametrize("name", ["ops.csv", "count.csv", "ragged.txt", "arc.lis", "movielens.dat"])
def test_published_tables_with_another_delimiter(write, name, delimiter):
    text = re.sub("::|[, ]", delimiter, (DATA / name).read_text())
    assert counts_of(write("t", text)) == RIGHT[name][1]


@pytest.mark.parametrize(
    ("text", "kind", "counts"),
    [
        ("0 17 500\n3 4 20\n9 17 500\n", "time-id-size", [3, 2, None, 9, 1020]),
        ("time id size\n0 17 500\n3 4 20\n", "time-id-size", [2, 2, None, 3, 520]),
        ("userId,movieId,rating,timestamp\n1,5,4.5,9\n2,5,1,12", "movielens", [2, 1, 2, 3, None]),
        ("0,a,b,3,10,1,get,0\n1,a,c,3,0,1,gets,0\n", "twitter", [2, 2, 1, 1, 20]),
        (
            "op_time,key,key_size,op,op_count,size,cache_hits,ttl\n"
            "5,a,9,GET,3,0,0,0\n6,a,9,SET,1,70,0,60\n8,a,9,GET_LEASE,2,70,2,0\n",
            "meta",
            [5, 1, None, 3, 350],
        ),
        (
            "timestamp,cacheKey,OpType,objectSize,responseSize\n"
            "1678863509425,a,1,900,100\n1678863511425,a,1,900,800\n",
            "meta",
            [2, 1, None, 2, 1800],
        ),
        ("page\n17\n4\n17\n", "keys", [3, 2, None, None, None]),
        ("a\nb\nc\npath\na\n", "keys", [5, 4, None, None, None]),
        (
            "#Date: 2024-05-01 00:00:00\n#Fields: time cs-uri\n23:00:00 /a\n"
            '#Date: 2024-05-02 00:00:00\n#Fields: cs(User-Agent) cs-uri time\n"A b" /a 01:00:00\n',
            "w3c",
            [2, 1, None, 7200, None],
        ),
        ("2024-05-01,10:00:00,a\n2024-05-01,12:00:00,a\n", None, [2, 1, None, 7200, None]),
    ],
)
def test_further_forms(write, text, kind, counts):
    keys = {} if kind else {"columns": "{time=1,object=3}"}
    assert facts_of(write("t", text), **keys)["files"][0]["format"] == (kind or "csv")
    assert counts_of(write("t", text), **keys) == counts


def test_a_w3c_log_with_columns_keeps_its_time_of_day():
    assert counts_of(DATA / "w3c.log", columns="{time=1,object=5}") == RIGHT["w3c.log"][1]


def test_rows_of_unequal_length_in_any_table(write):
    path = write("t", "1 a 10\n2 b 20 x y\n3 a 10 z\n4 a 10\n")
    assert counts_of(path, columns="{time=1,object=2,size=3}") == [4, 2, None, 3, 50]


def test_a_damaged_first_row_is_no_title(write):
    with pytest.raises(InputError, match="line 1: time is 'x'"):
        facts_of(write("t", "x" + (DATA / "ops.csv").read_text()[1:]))


@pytest.mark.parametrize(
    ("start", "client", "host"),
    [
        ("192.0.2.{} 198.51.100.1 - -", "192.0.2.1", ""),
        ("192.0.2.{}, 10.0.0.1, 10.0.0.2 198.51.100.1 - -", "192.0.2.1", ""),
        ("192.0.2.{},10.0.0.1 - -", "192.0.2.1", ""),
        ('"192.0.2.{}, 10.0.0.1" 198.51.100.1 - ann', "192.0.2.1", ""),
        ("192.0.2.{}:50000 198.51.100.1 - -", "192.0.2.1", ""),
        ("2001:db8::{} 198.51.100.1 - -", "2001:db8::1", ""),
        ("- 192.0.2.{} - -", "192.0.2.1", ""),
        ("unknown, 192.0.2.{} 198.51.100.1 - -", "192.0.2.1", ""),
        ("a.example:443 192.0.2.{} 198.51.100.1 - -", "192.0.2.1", "http://a.example"),
        ("a.example - 192.0.2.{} - -", "192.0.2.1", "http://a.example"),
        ("10.0.0.1 192.0.2.{} - -", "192.0.2.1", "http://10.0.0.1"),
        ("May  1 10:00:00 web nginx[77]: 192.0.2.{} 198.51.100.1 - -", "192.0.2.1", ""),
    ],
)
def test_what_stands_before_the_client(write, start, client, host):
    rest = ' [01/May/2024:10:00:00 +0000] "GET /a HTTP/1.1" 200 9\n'
    facts = facts_of(write("t", "".join(start.format(n) + rest for n in (1, 2, 3))))
    first = facts["first_requests"][0]
    assert (facts["objects"], facts["clients"]) == (1, 3)
    assert (first["client"], first["object"]) == (client, f"{host}/a")


def server_log():
    random, start = Random(1), datetime(2024, 5, 1, tzinfo=timezone.utc)
    return [
        {
            "at": start + timedelta(seconds=7 * n),
            "ip": f"192.0.2.{random.randrange(9)}",
            "method": random.choice(["GET"] * 4 + ["HEAD", "POST"]),
            "host": random.choice(["a.example", "b.example"]),
            "path": f"/{random.randrange(4)}",
            "query": random.choice(["", "", "v=2"]),
            "status": random.choice([200, 200, 200, 206, 304, 301, 404]),
            "size": random.randrange(1, 999),
        }
        for n in range(120)
    ]


def uri(r):
    return r["path"] + (r["query"] and "?" + r["query"])


def caddy(r):
    request = {"remote_addr": f"{r['ip']}:5{r['size']}", "method": r["method"], "host": r["host"]}
    request |= {"uri": uri(r), "headers": {"Date": ["x"], "Path": ["/x"]}}
    fields = {"ts": r["at"].timestamp(), "request": request, "user_id": ""}
    return fields | {"size": r["size"], "status": r["status"]}


def nginx(r):
    fields = {"time_local": f"{r['at']:%d/%b/%Y:%H:%M:%S %z}", "remote_addr": r["ip"]}
    fields |= {"http_host": r["host"], "request": f"{r['method']} {uri(r)} HTTP/2.0"}
    return fields | {"status": str(r["status"]), "body_bytes_sent": str(r["size"])}


# The header, and a line.
LOGS = {
    "clf": (
        "",
        '{host} {ip} - - [{at:%d/%b/%Y:%H:%M:%S %z}] "{method} {uri} HTTP/1.1" {status} {size}',
    ),
    "squid": ("", "{unix} 5 {ip} TCP_MISS/{status} {size} {method} http://{host}{uri} - NONE/- -"),
    "csv": (
        "datetime;ip;Method;URL;Status Code;bytes",
        "{at:%d %b %Y %I:%M:%S %p};{ip};{method};http://{host}{uri};{status}.0;{size}",
    ),
    "cloudfront": (
        "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) "
        "cs-uri-stem sc-status cs(User-Agent) cs-uri-query",
        "{at:%Y-%m-%d\t%H:%M:%S}\tFRA1\t{size}\t{ip}\t{method}\t{host}\t{path}\t{status}\tA b\t{q}",
    ),
}


def write_log(write, kind):
    rows = server_log()
    if kind == "parquet":
        arrow = pytest.importorskip("pyarrow")
        records = [caddy(r) | {"ts": r["at"]} for r in rows]
        path = write("log", b"")
        pytest.importorskip("pyarrow.parquet").write_table(arrow.Table.from_pylist(records), path)
        return path
    if kind in ("caddy", "nginx"):
        return write(
            "log", "\n".join(json.dumps((caddy if kind == "caddy" else nginx)(r)) for r in rows)
        )
    header, line = LOGS[kind]
    more = [{"uri": uri(r), "unix": r["at"].timestamp(), "q": r["query"] or "-"} for r in rows]
    return write(
        "log",
        "\n".join([header, *(line.format(**r, **m) for r, m in zip(rows, more, strict=True))]),
    )


@pytest.mark.parametrize("kind", [*LOGS, "caddy", "nginx", "parquet"])
@pytest.mark.parametrize(
    ("keys", "methods", "statuses"),
    [
        ({}, ["GET"], [200, 206, 304]),
        ({"methods": ["get", "HEAD"], "statuses": 200}, ["GET", "HEAD"], [200]),
        ({"methods": "all", "statuses": "301,404"}, ["GET", "HEAD", "POST"], [301, 404]),
    ],
)
def test_a_log_counts_the_same_requests_in_any_format(write, kind, keys, methods, statuses):
    rows = [r for r in server_log() if r["method"] in methods and r["status"] in statuses]
    names = [f"http://{r['host']}{uri(r)}" for r in rows]
    workload = {"file": str(write_log(write, kind)), **keys}
    experiment = load_experiment({"workload": workload, "metrics": {"request_log": True}})
    trace, sizes = experiment.workload, experiment.setting.catalog.sizes
    requests = requests_of(trace)
    assert [trace.names[obj] for _, _, obj in requests] == names
    assert [time for time, _, _ in requests] == [(r["at"] - rows[0]["at"]).seconds for r in rows]
    assert len({(r["ip"], node) for r, (_, node, _) in zip(rows, requests, strict=True)}) == len(
        {r["ip"] for r in rows}
    )
    for name, size in zip(trace.names, sizes, strict=True):
        sent = [
            r["size"] for r, n in zip(rows, names, strict=True) if n == name and r["status"] != 304
        ]
        assert size == max(sent, default=size)


def test_parquet_needs_its_extra_and_a_whole_file(write, monkeypatch):
    whole = write_log(write, "parquet").read_bytes()
    with pytest.raises(InputError, match="not a whole Parquet file"):
        facts_of(write("cut", whole[:-20]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="Parquet file, which needs the extra"):
        facts_of(write("whole", whole))


def test_operations_may_be_chosen_and_unknown_ones_are_named(write, caplog):
    assert counts_of(DATA / "ops.csv", operations="[get,set]")[0] == 5
    assert counts_of(DATA / "count.csv", operations="all", **{"columns.count": ""})[0] == 4
    path = write("t", "time,op,lbn\n0,2a,1\n1,28,1\n2,Write,1\n")
    assert counts_of(path)[0] == 2
    assert "'28', '2a' are not known" in caplog.text
    assert counts_of(path, operations="[28]")[0] == 1
    with pytest.raises(InputError, match=r"no column holds the status. Remove workload.statuses"):
        facts_of(path, statuses=200)


def test_headings_that_mislead_are_passed_over(write, caplog):
    text = "time,object,status,method,count,host\n"
    text += "".join(f"{n},/a,HIT,lru,{n + 1},h{n}\n" for n in range(3))
    assert counts_of(write("t", text))[:2] == [3, 1]
    assert "ignoring 'status', 'method', 'count', 'host'" in caplog.text


def test_a_range_of_bytes_is_neither_size_nor_time(write):
    facts = facts_of(write("t", "object,first_byte,last_byte\na,0,9\na,10,19\n"))
    assert (facts["files"][0]["columns"], facts["requests"]) == ({"object": "object"}, 2)


def test_counts_repeat_a_row_up_to_their_limit(write, caplog):
    most = table.MOST_REPEATS
    path = write("t", f"object,count\na,{most}\nb,0\nc,2\n")
    trace = load_experiment({"workload": {"file": str(path)}}).workload
    assert (trace.request_count, trace.object_count) == (most + 2, 2)
    assert "give the file as workload.popularity" in caplog.text


S3 = (
    "79a5 bucket [06/Feb/2019:00:00:38 +0000] 192.0.2.3 - 3E57 REST.GET.OBJECT a "
    '"GET /a HTTP/1.1" 200 - 113 113 7 - "-" "curl (a; b, c)" -\n'
)
BALANCED = (
    "2024-05-01T10:00:00.1Z app/x/5 192.0.2.1:2817 10.0.0.1:80 0.000 0.001 0.000 "
    '200 200 34 366 "GET https://a.example:443/ HTTP/1.1" "curl" - -\n'
)


def advice_in(message):
    """The settings of an error's first sentence that gives any."""
    pattern = r'workload\.[\w.]+ = (?:\{.*?\}|"[^"]*"|\d+)'
    sentence = re.search(rf"{pattern}(?: and {pattern})*", message)[0]
    return re.findall(pattern, sentence)


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ((DATA / "url-first.csv").read_text(), [3, 2, None, 9]),
        ((DATA / "header-row.tsv").read_text(), [3, 2, None, 1]),
        ("/a;ann\n/a;bob\n/b;ann\n", [3, 2, None, None]),
        ("1700000000000,a\n1700000004000,b\n1700000005000,a\n", [3, 2, None, 5]),
        ("a key\nanother long key\nthe third of the keys\n", [3, 3, None, None]),
        ("note,when,object\nx,1,a\ny,4,a\n", [2, 1, None, 3]),
        ("time,object\n1700000000000000,a\n1700000002000000,a\n", [2, 1, None, 2]),
        ("time,object\n01/02/2024,a\n02/02/2024,a\n", [2, 1, None, 86400]),
        ("time,object\n20240131,a\n20240201,a\n", [2, 1, None, 70]),
        ("time,method,url,status\n0,POST,/a,200\n1,GET,/a,404\n", [2, 1, None, 1]),
        (S3 * 2, [2, 1, 1, 0]),
        (f"https {BALANCED}" * 2, [2, 1, 1, 0]),
        (BALANCED * 2, [2, 1, 1, 0]),
        ("time,object,count\n0,a,1000001\n", [1, 1, None, 0]),
        ('{"page": "a", "ts": 1}\n{"page": "a", "ts": 3}\n', [2, 1, None, 2]),
    ],
)
def test_advice_works_when_followed(write, text, counts):
    path = write("t", text)
    with pytest.raises(InputError) as refusal:
        facts_of(path)
    assert counts_of(path, settings=advice_in(str(refusal.value)))[:4] == counts


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\xd4\xc3\xb2\xa1\2\0\4\0" + bytes(99), "packet capture"),
        ((0x123456789ABCDEF0).to_bytes(8, "little") + bytes([1, *[0] * 7]) * 999, "lcs format"),
        (gzip.compress(b"SQLite format 3\0" + bytes(99), mtime=0), "SQLite"),
        (json.dumps({"log": {"version": "1.2", "entries": []}}, indent=1), "HAR file"),
        (json.dumps([{"url": "/a", "time": 1}] * 9000), "one JSON document"),
        ('<?xml version="1.0"?>\n<graphml>\n</graphml>', "a network"),
        (S3, "Amazon S3"),
        (BALANCED, "load balancer"),
        (
            "May  1 10:00:00 h haproxy[1]: 192.0.2.1:333 [01/May/2024:10:00:00.6] in static/s1 "
            '10/0/30/69/109 200 2750 - - ---- 1/1/1/1/0 0/0 "GET /a HTTP/1.1"',
            "HAProxy",
        ),
        ("2024/05/01 10:00:00 [error] 7#7: *1 open() failed", "error log"),
    ],
    ids=lambda value: value[:20],
)
def test_a_format_that_is_not_read_is_named(write, content, name):
    with pytest.raises(InputError, match=f"this is .*{name}.*does not read"):
        facts_of(write("t", content))


@pytest.mark.parametrize(
    ("name", "requests", "clients"), [("nasa-clf.log", 5000, 649), ("squid-access.log", 32, None)]
)
def test_every_line_of_the_real_logs(shared, name, requests, clients):
    path = shared / "samples/traces" / name
    facts = facts_of(path, methods="all", statuses="all")
    clients = clients or len({line.split()[2] for line in path.read_text().splitlines()})
    assert (facts["requests"], facts["clients"]) == (requests, clients)


def test_a_real_log_behind_a_proxy_reads_as_it_does_without(shared, write):
    path = shared / "samples/traces/nasa-clf.log"
    numbers, lines = {}, []
    for client, rest in (line.split(" ", 1) for line in path.read_text().splitlines()):
        number = numbers.setdefault(client, len(numbers))
        lines.append(f"2001:db8::{number}, 10.0.0.1 198.51.100.1 {rest}")
    assert counts_of(write("t", "\n".join(lines))) == counts_of(path)
