"""A daemon's HTTP side on loopback, asked by the standard library's client."""

import asyncio
import contextlib
import http.client
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import uvloop

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.content import content
from cachelab.cache_app.daemon.cache import Cache
from cachelab.cache_app.daemon.front import Front
from cachelab.cache_app.daemon.names import Inquirer
from cachelab.cache_app.daemon.origin import Origin, OriginSpec
from cachelab.cache_app.daemon.upstream import Upstream
from cachelab.cache_app.http.client import Endpoint
from cachelab.cache_app.http.messages import RESPONSE_HEAD_BYTES, HttpResponse
from cachelab.cache_app.http.server import serve
from cachelab.cache_app.node import Node, NodeSpec
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.site import Site
from cachelab.cache_app.visits import Visit, Visits
from cachelab.topos.addresses import Role
from tests.helpers import wait_until

SIZE = 9500
CATALOG = Catalog([SIZE] * 4, 1000, 1000)
WHOLE = content(1, range(SIZE))


class Lab:
    """An origin and any number of caches, on an event loop of their own."""

    def __init__(self):
        self.loop = uvloop.new_event_loop()
        self.thread = threading.Thread(target=self.loop.run_forever)
        self.thread.start()
        self.origin_ranges, self.arrivals, self.servers = [], 0, []
        self.origin_may_answer = asyncio.Event()
        self.origin_may_answer.set()
        self.origin = self.listen(self.answer_as_origin)

    async def answer_as_origin(self, request):
        self.origin_ranges.append(request.headers[b"range"].decode())
        await self.origin_may_answer.wait()
        return Origin(OriginSpec(9, CATALOG, Site())).handle(request)

    def listen(self, handler, heeded=None):
        listener = socket.create_server(("127.0.0.1", 0))
        port = listener.getsockname()[1]
        starting = asyncio.run_coroutine_threadsafe(
            serve(listener, handler, heeded=heeded), self.loop
        )
        self.servers.append(starting.result())
        return port

    def cache(self, policy="lce", steered_to=None):
        spec = NodeSpec(
            0, {}, {None: 1}, 20_000, 1, PolicySpec(policy, policy, {}), codec.encode(None), 1
        )

        def locate(request, role, cache):
            port = steered_to if steered_to and role == Role.FETCH else self.origin
            return Endpoint("127.0.0.1", "127.0.0.1", port)

        def handle(request):
            self.arrivals += 1
            return front.handle(request)

        node = Node(spec, CATALOG)
        cache = Cache(node, Upstream(CATALOG, locate, True), lambda: None)
        above = locate(None, None, None)
        front = Front(node, cache, Site(), ['Zürich "1"'] * 9, Inquirer(above, above))
        return self.listen(handle, front.heeded)

    def close(self):
        for server in self.servers:
            self.loop.call_soon_threadsafe(server.close)
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        # Closing destroys the tasks that the stop cut short, which is no fault of a daemon's.
        self.loop.set_exception_handler(lambda *_: None)
        self.loop.close()


@pytest.fixture
def lab():
    with contextlib.closing(Lab()) as lab:
        yield lab


def ask(port, path="/objects/1", method="GET", **headers):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as client:
        client.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
        response = client.getresponse()
        return response.status, response.headers, response.read()


def exchange_raw(port, data):
    with socket.create_connection(("127.0.0.1", port), timeout=30) as sock:
        sock.sendall(data)
        sock.shutdown(socket.SHUT_WR)
        return sock.makefile("rb").read()


def test_one_connection_carries_a_head_a_miss_and_a_hit(lab):
    client = http.client.HTTPConnection("127.0.0.1", lab.cache())
    seen, sockets = [], set()
    for method, obj in (("HEAD", 2), ("GET", 1), ("GET", 1)):
        client.request(method, f"/objects/{obj}")
        response = client.getresponse()
        seen.append((response.read(), response.headers["cache-status"]))
        assert int(response.headers["content-length"]) == SIZE
        sockets.add(client.sock.getsockname())
    client.close()
    miss, hit = (f'"Z%C3%BCrich %221%22"; {status}' for status in ("fwd=miss; stored", "hit"))
    assert seen == [(b"", miss), (WHOLE, miss), (WHOLE, hit)]
    assert (len(sockets), len(lab.origin_ranges)) == (1, 2)


@pytest.mark.parametrize(
    ("header", "first", "last"),
    [
        ("0-0", 0, 0),
        ("999-1000", 999, 1000),
        ("9000-", 9000, 9499),
        ("-7", 9493, 9499),
        ("5-99999", 5, 9499),
    ],
)
def test_ranges(lab, header, first, last):
    status, headers, body = ask(lab.cache(), Range=f"bytes={header}")
    assert (status, headers["content-range"]) == (206, f"bytes {first}-{last}/{SIZE}")
    assert body == WHOLE[first : last + 1]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"Range": "bytes=9500-"}, 416),
        ({"Range": "bytes=-0"}, 416),
        ({"Range": "bytes=0-1,5-6"}, 200),
        ({"Range": "bytes=9-1"}, 200),
        ({"Range": "bytes=0-1", "If_Range": '"old"'}, 200),
        ({"path": "/objects/4"}, 404),
        ({"path": "/../etc"}, 404),
        ({"method": "DELETE"}, 405),
        ({"path": "http://origin/objects/1"}, 200),
        ({"path": "http://elsewhere.invalid/objects/1"}, 403),
        ({"path": "http://origin@elsewhere.invalid/objects/1"}, 403),
        ({"path": "http://origin:81/objects/1"}, 403),
        ({"method": "CONNECT", "path": "elsewhere.invalid:443"}, 405),
        ({"Cachelab_Fetch": "nonsense"}, 400),
        ({"Cachelab_Fetch": "0 1", "Range": "bytes=1-999"}, 400),
        ({"Cachelab_Fetch": "0 1", "Range": "bytes=0-999", "Cachelab_Fields": "wQ=="}, 400),
        ({"Cachelab_Fetch": "0 999", "Range": "bytes=0-999"}, 508),
    ],
)
def test_statuses(lab, options, status):
    assert ask(lab.cache(), **options)[0] == status


def test_only_the_missing_chunks_are_fetched(lab):
    port = lab.cache()
    ask(port, Range="bytes=2000-3999")
    _, headers, body = ask(port, Cachelab_Account="1")
    assert (body, headers["cachelab-served"]) == (WHOLE, "0=2000 0.9=7500")
    assert lab.origin_ranges == ["bytes=2000-3999", "bytes=0-1999", "bytes=4000-9499"]


@pytest.mark.parametrize(("policy", "fetches"), [("lce", 1), ("none", 8)])
def test_concurrent_misses_join_one_fetch_where_the_cache_keeps_the_chunk(lab, policy, fetches):
    port = lab.cache(policy)
    lab.origin_may_answer.clear()
    with ThreadPoolExecutor(8) as pool:
        answers = [pool.submit(ask, port) for _ in range(8)]
        wait_until(lambda: lab.arrivals == 8)
        lab.loop.call_soon_threadsafe(lab.origin_may_answer.set)
        assert [answer.result()[2] for answer in answers] == [WHOLE] * 8
    assert len(lab.origin_ranges) == fetches


def test_a_holder_serves_its_run_and_the_requester_falls_back_for_the_rest(lab):
    holder = lab.cache("nrr")
    ask(holder, Range="bytes=0-2999")
    _, headers, body = ask(lab.cache("nrr", steered_to=holder), Cachelab_Account="1")
    assert (body, headers["cachelab-served"]) == (WHOLE, "0.0=3000 0.9=6500")
    assert ask(holder, Cachelab_Fetch="0 1", Range="bytes=3000-3999")[0] == 421


def test_a_truncated_reply_is_neither_served_nor_stored(lab):
    async def cut_short(request):
        return HttpResponse(206, {b"cachelab-trail": b"9"}, WHOLE[:1500])

    port = lab.cache(steered_to=lab.listen(cut_short))
    assert [ask(port)[0], ask(port, Range="bytes=0-9")[0]] == [502, 502]


def test_pipelined_requests_are_answered_in_order_after_a_half_close(lab):
    requests = b"".join(
        b"GET /objects/%d HTTP/1.1\r\ncachelab-account: 1\r\n\r\n" % obj for obj in (1, 2, 1)
    )
    answer, step = exchange_raw(lab.cache(), requests), RESPONSE_HEAD_BYTES + SIZE
    bodies = [answer[at + RESPONSE_HEAD_BYTES : at + step] for at in range(0, len(answer), step)]
    assert bodies == [WHOLE, content(2, range(SIZE)), WHOLE]


@pytest.mark.parametrize(
    ("data", "status"), [(b"\x00\xff garbage\r\n\r\n", 400), (b"GET /" + b"a" * 20_000, 431)]
)
def test_a_bad_request_is_refused_and_the_daemon_goes_on(lab, data, status):
    port = lab.cache()
    assert exchange_raw(port, data).startswith(b"HTTP/1.1 %d" % status)
    assert ask(port)[2] == WHOLE


@pytest.mark.parametrize("is_visited", [True, False])
def test_visits_are_kept_only_where_the_run_takes_them(is_visited):
    visits = Visits()
    if not is_visited:
        visits.keep_none()
    for time in range(3):
        visits.add(time, Visit(time, 1))
        assert visits.take() == [(time, Visit(time, 1))] * is_visited
