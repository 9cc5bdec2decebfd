"""RFC 9110, 9111 and 9211, seen by a client of two caches in front of a small server."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from http.client import IncompleteRead
from random import Random

import pytest

from cachelab.cache_app.http import caching
from cachelab.cache_app.http.messages import VISITOR_HEAD_BYTES
from cachelab.cache_app.site import Site, stamp
from tests.cache_app.chain import reply
from tests.cache_app.test_daemon import ask, exchange_raw
from tests.helpers import wait_until

MISS = '"n0"; fwd=miss, "n1"; fwd=miss; stored'
HIT = '"n1"; hit'


def ago(seconds):
    return formatdate(time.time() - seconds, usegmt=True)


def status_of(port, path="/page", **headers):
    return ask(port, path, **headers)[1]["cache-status"]


def validating(tag='"v1"', body=b"page", **headers):
    def answer(request):
        is_current = request["if-none-match"] == tag
        return reply(b"" if is_current else body, 304 if is_current else 200, etag=tag, **headers)

    return answer


def test_a_reply_that_must_be_validated_is_never_called_a_hit(chain):
    port, chain.server.answer = chain.build(), validating(cache_control="no-cache")
    assert status_of(port) == MISS
    code, headers, body = ask(port, "/page")
    assert (code, body) == (200, b"page")
    assert headers["cache-status"] == (
        '"n0"; fwd=stale; fwd-status=304, "n1"; fwd=stale; fwd-status=304'
    )
    assert [request["if-none-match"] for request in chain.server.asked] == [None, '"v1"']
    # Its bytes crossed no link.
    assert [visit.served for visit in chain.visits()] == [{(1, 0, 4): 4}, {(1,): 4}]


def test_without_a_validator_such_a_reply_is_fetched_each_time(chain):
    port, chain.server.answer = chain.build(), lambda _: reply(cache_control="no-cache")
    assert {status_of(port), status_of(port)} == {'"n1"; fwd=bypass; fwd-status=200'}
    assert [(visit.object, visit.served) for visit in chain.visits()] == [(None, {(1, 4): 4})] * 2


def test_a_cache_that_has_relayed_an_object_serves_it_without_the_origin(chain):
    chain.build(nodes=3)
    ask(chain.ports[1], "/page")
    chain.is_origin_cut, chain.origin_requests[:] = True, []
    assert status_of(chain.ports[0]) == '"n0"; hit'
    assert status_of(chain.ports[2]) == '"n1"; hit, "n2"; fwd=miss; stored'
    assert chain.origin_requests == []


def test_so_does_one_that_only_the_bytes_have_passed(chain):
    """As under hash routing, where the question goes straight to the origin."""
    port = chain.build(nodes=1)
    ask(chain.add_cache(chain.origin_port), "/page")
    assert ask(port, "/objects/0", Cachelab_Fetch="1 1", Range="bytes=0-3")[2] == b"page"
    chain.is_origin_cut = True
    assert status_of(port) == '"n0"; hit'


def test_eight_parallel_misses_reach_the_server_once(chain):
    chain.build()
    may_answer = threading.Event()
    chain.server.answer = lambda _: may_answer.wait(30) and reply()
    with ThreadPoolExecutor(8) as pool:
        answers = [pool.submit(ask, chain.ports[n % 2], "/page") for n in range(8)]
        # n1's question is the ninth.
        wait_until(lambda: chain.arrivals == 9)
        may_answer.set()
        statuses = [answer.result()[1]["cache-status"] for answer in answers]
    assert len(chain.server.asked) == 1
    assert not any(status.endswith("hit") for status in statuses)
    assert sum("collapsed" in status for status in statuses) == 7


def test_parallel_requests_for_a_private_reply_each_get_their_own(chain):
    port, may_answer, numbers = chain.build(), threading.Event(), iter(range(8))
    chain.server.answer = lambda _: (
        may_answer.wait(30) and reply(b"%d" % next(numbers), cache_control="private")
    )
    with ThreadPoolExecutor(8) as pool:
        answers = [pool.submit(ask, port, "/page") for _ in range(8)]
        wait_until(lambda: chain.arrivals == 9)
        may_answer.set()
        assert sorted(int(answer.result()[2]) for answer in answers) == list(range(8))


@pytest.mark.parametrize(
    ("headers", "is_kept", "age"),
    [
        ({"cache_control": "max-age=100", "age": 40}, True, 40),
        ({"cache_control": "max-age=100", "age": 100}, False, 100),
        ({"cache_control": "max-age=100", "date": 70}, True, 70),
        ({"cache_control": "max-age=100", "date": 200}, False, 200),
        ({"expires": -100, "date": 500, "age": 601}, False, 601),
        ({"expires": -100, "date": 500}, True, 500),
        ({}, True, 0),
    ],
)
def test_a_replys_age_counts_against_its_lifetime_and_is_sent_on(chain, headers, is_kept, age):
    began = time.time()
    dates = {name: ago(headers[name]) for name in ("date", "expires") if name in headers}
    port, chain.server.answer = chain.build(), lambda _: reply(etag='"a"', **headers | dates)
    ask(port, "/page")
    _, seen, _ = ask(port, "/page")
    assert (seen["cache-status"] == HIT, len(chain.server.asked) == 1) == (is_kept, is_kept)
    assert age <= int(seen["age"]) <= age + 1 + time.time() - began
    assert seen["date"]


def test_the_age_of_a_stored_object_grows(chain):
    port = chain.build(Site(), chunk_size=100)
    ask(port)
    first = int(ask(port)[1]["age"])
    assert wait_until(lambda: int(ask(port)[1]["age"]) > first, 30)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Los_Angeles"])
def test_the_three_forms_of_a_date_are_all_in_gmt(zone, monkeypatch):
    forms = [b"Sun, 06 Nov 1994 08:49:37 GMT", b"Sunday, 06-Nov-94 08:49:37 GMT"]
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        times = {caching.parse_date(form) for form in [*forms, b"Sun Nov  6 08:49:37 1994"]}
    time.tzset()
    assert times == {784111777}


def test_a_stale_reply_is_revalidated_and_takes_the_new_headers(chain):
    modified = ago(1000)
    port = chain.build()
    chain.server.answer = lambda _: reply(last_modified=modified, cache_control="max-age=0", a="1")
    ask(port, "/page")
    chain.server.answer = lambda _: reply(b"", 304, cache_control="max-age=100", b="2")
    _, headers, body = ask(port, "/page")
    assert (body, headers["a"], headers["b"]) == (b"page", "1", "2")
    assert chain.server.asked[1]["if-modified-since"] == modified
    assert (status_of(port), len(chain.server.asked)) == (HIT, 2)


def test_a_new_version_replaces_the_old_at_every_cache_on_the_way(chain):
    port, chain.server.answer = chain.build(), validating()
    ask(port, "/page")
    chain.server.answer = validating('"v2"', b"new!")
    assert ask(port, "/page")[2] == b"page"
    _, headers, body = ask(port, "/page", Cache_Control="no-cache")
    assert headers["cache-status"] == '"n0"; fwd=request, "n1"; fwd=request; stored'
    assert [body, *(ask(port, "/page")[2] for port in chain.ports)] == [b"new!"] * 3


@pytest.mark.parametrize(
    ("lifetime", "headers", "is_asked"),
    [
        ("max-age=100", {"Cache_Control": "no-cache"}, True),
        ("max-age=100", {"Pragma": "no-cache"}, True),
        ("max-age=100", {"Pragma": "no-cache", "Cache_Control": "max-age=90"}, False),
        ("max-age=100", {"Cache_Control": "max-age=0"}, True),
        ("max-age=100", {"Cache_Control": "max-age=40"}, True),
        ("max-age=100", {"Cache_Control": "min-fresh=60"}, True),
        ("max-age=100", {"Cache_Control": "min-fresh=10"}, False),
        ("max-age=10", {"Cache_Control": "max-stale"}, False),
        ("max-age=10", {"Cache_Control": "max-stale=80"}, False),
        ("max-age=10", {"Cache_Control": "max-stale=30"}, True),
        ("max-age=10, must-revalidate", {"Cache_Control": "max-stale"}, True),
    ],
)
def test_a_request_says_how_old_a_reply_may_be(chain, lifetime, headers, is_asked):
    port, chain.server.answer = chain.build(), validating(cache_control=lifetime, age=50)
    ask(port, "/page")
    assert (status_of(port, **headers) != HIT, len(chain.server.asked)) == (is_asked, 1 + is_asked)


@pytest.mark.parametrize("is_server", [True, False])
def test_only_if_cached_never_leaves_the_cache(chain, is_server):
    port = chain.build() if is_server else chain.build(Site(), chunk_size=100)
    assert ask(port, Cache_Control="only-if-cached")[0] == 504
    assert chain.origin_requests == []
    ask(port)
    assert ask(port, Cache_Control="only-if-cached")[0] == 200


MODIFIED = "Sun, 06 Nov 1994 08:49:37 GMT"
EARLIER = "Sun, 06 Nov 1994 08:49:36 GMT"


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"If_None_Match": '"x", W/"v1"'}, 304),
        ({"If_None_Match": "*"}, 304),
        ({"If_None_Match": '"x"', "If_Modified_Since": MODIFIED}, 200),
        ({"If_Modified_Since": MODIFIED}, 304),
        ({"If_Modified_Since": EARLIER}, 200),
        ({"If_Modified_Since": "soon"}, 200),
        ({"If_Match": '"v1"'}, 200),
        ({"If_Match": 'W/"v1"'}, 412),
        ({"If_Unmodified_Since": EARLIER}, 412),
        ({"Range": "bytes=1-2", "If_Range": '"v1"'}, 206),
        ({"Range": "bytes=1-2", "If_Range": MODIFIED}, 206),
        ({"Range": "bytes=1-2", "If_Range": 'W/"v1"'}, 200),
        ({"Range": "bytes=1-2", "If_Range": EARLIER}, 200),
    ],
)
def test_conditions(chain, headers, code):
    port, chain.server.answer = chain.build(), validating(last_modified=MODIFIED)
    ask(port, "/page")
    status, seen, body = ask(port, "/page", **headers)
    assert (status, body) == (code, {200: b"page", 206: b"ag"}.get(code, b""))
    assert len(chain.server.asked) == 1
    if code == 304:
        assert (seen["etag"], seen["content-length"], seen["cache-status"]) == ('"v1"', None, HIT)


@pytest.mark.parametrize(
    ("location", "seen"),
    [
        ("http://{host}/sub/", "/sub/"),
        ("http://{host}:{port}/sub/?a", "/sub/?a"),
        ("http://127.0.0.1:{port}", "/"),
        ("http://{host}//other.invalid/", "/.//other.invalid/"),
        ("http://{host}.invalid/", "http://localhost.invalid/"),
        ("sub/", "sub/"),
    ],
)
def test_a_redirect_leads_back_to_the_cache(chain, location, seen):
    chain.server.answer = lambda request: reply(
        b"", 301, location=location.format(host=request["host"], port=chain.server.port)
    )
    status, headers, _ = ask(chain.build(), "/sub")
    assert (status, headers["location"]) == (301, seen)


def test_an_interim_reply_is_not_the_answer(chain):
    chain.server.answer = lambda _: [b"HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n", reply()]
    status, headers, body = ask(chain.build(), "/page")
    assert (status, body, headers["link"]) == (200, b"page", None)


def test_headers_for_one_connection_stay_there(chain):
    chain.server.answer = lambda _: reply(connection="X-Hop", x_hop="1", x_far="2", keep_alive="3")
    _, headers, _ = ask(chain.build(), "/page", Connection="x-near", X_Near="1", X_Far="2")
    assert [headers[name] for name in ("x-hop", "keep-alive", "x-far")] == [None, None, "2"]
    [asked] = chain.server.asked
    assert [asked[name] for name in ("x-near", "x-far", "via")] == [None, "2", "1.1 cachelab"]


def test_repeated_headers_are_joined_but_cookies_stay_apart(chain):
    lines = b"set-cookie: a=1\r\nset-cookie: b=2\r\nx: 1\r\nx: 2\r\ncontent-length: 0\r\n\r\n"
    chain.server.answer = lambda _: b"HTTP/1.1 200 OK\r\n" + lines
    _, headers, _ = ask(chain.build(), "/page")
    assert (headers.get_all("set-cookie"), headers["x"]) == (["a=1", "b=2"], "1, 2")


@pytest.mark.parametrize("size", [10, 700_000])
@pytest.mark.parametrize("framing", ["chunked", "until it closes"])
def test_a_reply_without_a_length_is_cached_too(chain, framing, size):
    body = Random(1).randbytes(size)
    sent = reply(body, content_length=None)
    if framing == "chunked":
        chunks = b"%x\r\n%b\r\n0\r\nx-trailer: 1\r\n\r\n" % (size, body)
        sent = reply(chunks, content_length=None, transfer_encoding="chunked")
    port, chain.server.answer = chain.build(), lambda _: sent
    assert [ask(port, "/page")[2], status_of(port)] == [body, HIT]


def endless(head):
    yield head
    while True:
        yield b"x" * 65536


@pytest.mark.parametrize(
    "head",
    [
        reply(b"", content_length=None),
        reply(b"", content_length=1 << 40),
        b"HTTP/1.1 200 OK\r\nx: ",
    ],
)
def test_a_reply_without_end_is_cut_off(chain, head, monkeypatch):
    monkeypatch.setattr("cachelab.cache_app.daemon.gateway.MAX_OBJECT_BYTES", 1 << 20)
    chain.server.answer = lambda _: endless(head)
    assert ask(chain.build(), "/page")[0] == 502
    assert [visit.served for visit in chain.visits()] == [{}]


def test_a_long_reply_that_broke_off_is_asked_for_again(chain):
    body, may_end = Random(1).randbytes(900_000), threading.Event()

    def half(_):
        yield reply(body)[:500_000]
        may_end.wait(30)

    port, chain.server.answer = chain.build(), half
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(ask, port, "/page")
        wait_until(lambda: chain.fronts[1].visits.under_way)
        may_end.set()
        with pytest.raises(IncompleteRead):
            answer.result()
    chain.server.answer = lambda _: reply(body)
    assert [ask(port, "/page")[2], status_of(port)] == [body, HIT]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sub").mkdir()
    path = tmp_path / "sub" / "index.html"
    path.write_bytes(b"a" * 2000)
    return Site(bytes(tmp_path), [b"sub/index.html"], [stamp(path.stat())]), path


def test_a_folder_without_its_slash_leads_to_its_index(chain, folder):
    port = chain.build(folder[0], objects=1, chunks=2, chunk_size=1000)
    status, headers, _ = ask(port, "/sub?a=1")
    assert (status, headers["location"]) == (301, "/sub/?a=1")
    assert (ask(port, "/sub/")[0], ask(port, "/other")[0]) == (200, 404)


def test_a_file_has_validators_and_the_origin_confirms_it_on_request(chain, folder):
    port = chain.build(folder[0], objects=1, chunks=2, chunk_size=1000)
    _, headers, _ = ask(port, "/sub/")
    assert ask(port, "/sub/", If_None_Match=headers["etag"])[0] == 304
    assert ask(port, "/sub/", If_Modified_Since=headers["last-modified"])[0] == 304
    assert status_of(port, "/sub/", Cache_Control="no-cache") == (
        '"n0"; fwd=request; fwd-status=304, "n1"; fwd=request; fwd-status=304'
    )
    assert status_of(port, "/sub/") == HIT


def test_a_file_that_is_rewritten_at_its_size_is_never_served_mixed(chain, folder):
    site, path = folder
    port, before = chain.build(site, objects=1, chunks=2, chunk_size=1000), path.stat()
    assert ask(port, "/sub/", Range="bytes=0-999")[2] == b"a" * 1000

    def rewritten():
        path.write_bytes(b"b" * 2000)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        # The clock of the file system has steps.
        return path.stat().st_ctime_ns != before.st_ctime_ns

    wait_until(rewritten)
    assert ask(port, "/sub/")[0] == 502
    assert ask(port, "/sub/", Range="bytes=0-9", Cache_Control="no-cache")[0] == 502


@pytest.mark.parametrize("path", ["/objects/1", "/objects/99", "http://elsewhere.invalid/"])
def test_every_head_for_a_visitor_has_the_size_that_the_switches_take_off(chain, path):
    port = chain.build(Site(), chunk_size=100)
    for _ in range(2):
        answer = exchange_raw(port, f"GET {path} HTTP/1.1\r\nhost: a\r\n\r\n".encode())
        assert answer.index(b"\r\n\r\n") + 4 == VISITOR_HEAD_BYTES


def test_the_short_way_for_plain_requests_gives_what_the_parser_gives(chain):
    random, port = Random(1), chain.build(Site(), nodes=1, chunk_size=100)
    parsing = chain.listen(chain.fronts[0].handle)
    lines = [b"Host: a", b"X-Id: 7", b"RANGE: bytes=1-2", b"if-none-match: *", b"x y: 1", b"x:\x01"]
    lines += [b"Connection: close", b"Connection: keep-alive", b"Content-Length: 3", b" folded"]
    lines += [b"Connection: keep-alive, close", b"Cache-Control: only-if-cached", b"Upgrade: x"]
    ask(port)
    for _ in range(150):
        first = random.choice([b"GET /objects/1", b"HEAD /objects/1", b"GET /x", b"PUT /objects/1"])
        data = b"\r\n".join([first + b" HTTP/1.1", *random.sample(lines, 2), b"", b""])
        short, parsed = (exchange_raw(server, data) for server in (port, parsing))
        assert (short[:12], len(short), b"close" in short) == (
            parsed[:12],
            len(parsed),
            b"close" in parsed,
        ), data
