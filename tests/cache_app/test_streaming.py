"""Long bodies pass through caches while they arrive, in bounded memory."""

import contextlib
import http.client
import threading
from random import Random

import pytest

from benchmarks.loopback import HOST, Setup, running
from cachelab.cache_app.content import content
from cachelab.cache_app.http.bodies import BrokenStream, Stream
from cachelab.cache_app.http.messages import HttpResponse
from cachelab.cache_app.site import Site
from cachelab.cache_app.visits import Visit
from tests.cache_app.chain import reply
from tests.cache_app.test_daemon import ask
from tests.helpers import wait_until

MIB = 1 << 20


@contextlib.contextmanager
def begun(port, path="/objects/1"):
    with contextlib.closing(http.client.HTTPConnection(HOST, port, timeout=30)) as client:
        client.request("GET", path)
        with client.getresponse() as response:
            yield response


@pytest.mark.parametrize("cache_control", ["public", "no-store"])
def test_the_first_bytes_arrive_before_the_server_has_sent_the_last(chain, cache_control):
    body, may_end = Random(1).randbytes(3 * MIB), threading.Event()

    def in_two_halves(_):
        whole = reply(body, cache_control=cache_control)
        yield whole[: -2 * MIB]
        may_end.wait(60)
        yield whole[-2 * MIB :]

    port, chain.server.answer = chain.build(nodes=3), in_two_halves
    with begun(port, "/film") as first, begun(chain.ports[1], "/film") as second:
        starts = [response.read(MIB // 4) for response in (first, second)]
        may_end.set()
        assert [starts[0] + first.read(), starts[1] + second.read()] == [body, body]
    assert len(chain.server.asked) == (1 if cache_control == "public" else 2)


@pytest.mark.parametrize(
    ("chunks", "capacity"), [(1, 2 * MIB), (1, 100 * MIB), (1536, 2 * MIB), (1536, 100 * MIB)]
)
@pytest.mark.quick_cases(2)
def test_a_daemon_grows_by_its_cache_and_little_more(chunks, capacity):
    """The second object takes the place of the first, and the client is the slowest part."""
    shape = 2, chunks, 96 * MIB // chunks
    with (
        running(Setup(*shape)) as origin,
        running(Setup(*shape, origin.port, "lce", capacity)) as cache,
    ):
        for server in (origin, cache):
            ask(server.port, "/nothing")
        before = origin.peak_bytes(), cache.peak_bytes()
        for obj in (0, 1, 1):
            with begun(cache.port, f"/objects/{obj}") as response:
                for at in range(0, 96 * MIB, 8 * MIB):
                    assert response.read(8 * MIB) == content(obj, range(at, at + 8 * MIB))
        assert origin.peak_bytes() - before[0] < 16 * MIB
        assert cache.peak_bytes() - before[1] < capacity + 16 * MIB


@pytest.mark.parametrize("seed", range(6))
def test_any_range_of_long_objects_is_right_whatever_the_caches_keep(chain, seed):
    random = Random(seed)
    chunks, chunk_size = random.choice([(1, 900_000), (7, 300_000), (200, 9_000), (40, 150_000)])
    size, capacity = chunks * chunk_size, random.choice([400_000, 3 * MIB])
    policy = random.choice(["lce", "lcd", "probcache", "none"])
    port = chain.build(Site(), 2, 3, chunks, chunk_size, policy=policy, capacity=capacity)
    asked = []
    for _ in range(12):
        obj, (first, last) = random.randrange(3), sorted(random.choices(range(size), k=2))
        first, last = random.choice([(first, last), (0, size - 1)])
        body = ask(port, f"/objects/{obj}", Range=f"bytes={first}-{last}")[2]
        assert body == content(obj, range(first, last + 1))
        asked.append((obj, len(body)))
    wait_until(lambda: not chain.fronts[1].visits.under_way)
    assert [(visit.object, sum(visit.served.values())) for visit in chain.visits()] == asked


def test_a_client_that_does_not_read_holds_up_nobody_and_may_leave(chain):
    port = chain.build(Site(), chunk_size=40 * MIB)
    with begun(port):
        _, headers, body = ask(port)
        assert (headers["cache-status"], body) == ('"n1"; hit', content(1, range(40 * MIB)))
    wait_until(lambda: not chain.fronts[1].visits.under_way)
    whole, left = chain.visits()
    assert (whole, left.is_abandoned) == (Visit(1, 40 * MIB, {(1,): 40 * MIB}), True)
    assert left.served[1, 0, 4] < 20 * MIB


def test_a_head_or_a_range_counts_the_rest_of_its_chunk_apart(chain):
    port = chain.build(Site(), chunk_size=MIB)
    ask(port, "/objects/0", "HEAD")
    ask(port, "/objects/1", Range="bytes=10-19")
    ask(port, "/objects/1", Range="bytes=10-19")
    wait_until(lambda: not chain.fronts[1].visits.under_way)
    assert chain.visits() == [
        Visit(0, MIB, {(1, 0, 4): 0}, {(1, 0, 4): MIB}, is_partial=True),
        Visit(1, MIB, {(1, 0, 4): 10}, {(1, 0, 4): MIB - 10}, is_partial=True),
        Visit(1, MIB, {(1,): 10}, is_partial=True),
    ]


@pytest.mark.parametrize("breaks", [1, 99])
def test_a_reply_that_breaks_off_is_resumed_or_else_not_stored(chain, breaks):
    whole, firsts = content(1, range(2 * MIB)), []

    def flaky(request):
        first = int(request.headers[b"range"][6:].partition(b"-")[0])
        firsts.append(first)

        async def blocks():
            yield whole[first : first + MIB // 4]
            if len(firsts) <= breaks:
                raise BrokenStream
            yield whole[first + MIB // 4 :]

        return HttpResponse(206, {b"cachelab-trail": b"4"}, Stream(2 * MIB - first, blocks()))

    chain.build(Site(), nodes=0, chunks=2, chunk_size=MIB)
    chain.origin_port = chain.listen(flaky)
    port = chain.add_cache(chain.origin_port)
    if breaks > 1:
        with pytest.raises((http.client.IncompleteRead, OSError)):
            ask(port)
        wait_until(lambda: not chain.fronts[0].visits.under_way)
        assert [visit.served for visit in chain.visits()] == [{}]
        breaks = 0
        assert "fwd=" in ask(port)[1]["cache-status"]
    assert ask(port)[2] == whole
    assert len(firsts) > 1
