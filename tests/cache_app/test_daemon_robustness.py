"""Bad clients and bad upstream servers, against daemons and origins on loopback."""

import base64
import contextlib
import os
import select
import socket
import socketserver
import threading
from random import Random

import pytest

from benchmarks import misbehaving
from benchmarks.loopback import HOST, NODES, Setup, handler, running
from benchmarks.misbehaving import exchange, request
from cachelab.cache_app.content import content
from cachelab.cache_app.daemon.names import Answer, Description
from cachelab.cache_app.http.server import Limits
from cachelab.cache_app.policies import Policy
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.site import Site
from tests.cache_app.test_daemon import Lab, ask
from tests.helpers import wait_until

CHUNK = 4096
SIZE = 4 * CHUNK
DESCRIPTORS = 150
MIB = 1 << 20


class DropsOnHit(Policy):
    def on_hit(self, request, reply):
        self.node.drop(request.object)

    def admit(self, request, reply):
        return True


class Expires(DropsOnHit):
    def on_request(self, request):
        self.node.drop(request.object)


class FailsOnHit(DropsOnHit):
    def on_hit(self, request, reply):
        raise OSError("the policy's own")


def setup(upstream=None, **options):
    # Visits that wait to be collected take memory too, and more of it on a faster machine.
    return Setup(misbehaving.OBJECTS, 4, CHUNK, upstream, collecting_seconds=0.01, **options)


def statuses(answers):
    return {int(answer[9:12]) if answer else None for answer in answers}


def serves_every_object(port):
    return all(ask(port, f"/objects/{obj}")[2] == content(obj, range(SIZE)) for obj in range(4))


def descriptors(server):
    return len(os.listdir(f"/proc/{server.process.pid}/fd"))


@pytest.fixture(scope="module")
def origin():
    with running(setup(descriptors=DESCRIPTORS)) as server:
        yield server


@pytest.fixture(scope="module")
def daemon(origin):
    """Too small for all the objects, so that there are hits and misses."""
    with running(setup(origin.port, capacity=2 * SIZE, descriptors=DESCRIPTORS)) as server:
        yield server


@pytest.fixture(params=["daemon", "origin"])
def server(request):
    server = request.getfixturevalue(request.param)
    assert serves_every_object(server.port)
    return server


@pytest.fixture
def lab():
    """Servers in this process. `faults` has what would have ended a real one."""
    with contextlib.closing(Lab()) as lab:
        lab.faults = []
        lab.loop.set_exception_handler(lambda _, context: lab.faults.append(context))
        yield lab


@contextlib.contextmanager
def upstream_that_sends(answer):
    class Canned(socketserver.BaseRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError):
                self.request.sendall(answer(self.request.recv(1 << 16)))

    with socketserver.TCPServer((HOST, 0), Canned) as upstream:
        threading.Thread(target=upstream.serve_forever, args=(0.01,)).start()
        try:
            yield upstream.server_address[1]
        finally:
            upstream.shutdown()


def response(status, body, *headers):
    lines = [b"HTTP/1.1 %d X" % status, *headers, b"content-length: %d" % len(body)]
    return b"\r\n".join([*lines, b"", body])


@pytest.mark.parametrize("misbehave", misbehaving.ALL, ids=lambda function: function.__name__)
def test_bad_traffic_neither_ends_a_server_nor_grows_it(server, misbehave):
    before = server.peak_bytes()
    misbehave(HOST, server.port)
    assert serves_every_object(server.port)
    assert server.peak_bytes() - before < 8 * MIB


def test_remembered_requests_are_bounded(daemon):
    misbehaving.distinct_requests(HOST, daemon.port, 2500, seed=1)
    before = daemon.peak_bytes()
    misbehaving.distinct_requests(HOST, daemon.port, 8000, seed=2)
    assert daemon.peak_bytes() - before < 2 * MIB


def test_oversized_and_unfinished_requests_get_their_answers(daemon):
    assert statuses(misbehaving.oversized_heads(HOST, daemon.port)) == {431}
    assert statuses(misbehaving.endless_bodies(HOST, daemon.port)) == {431}
    *unfinished, whole = misbehaving.half_closed(HOST, daemon.port)
    assert (statuses(unfinished), statuses([whole])) == ({None}, {200})


def test_a_remembered_request_inside_a_body_is_no_request(daemon):
    inner = b"HEAD /objects/0 HTTP/1.1\r\n\r\n"
    assert statuses([exchange(HOST, daemon.port, [inner])]) == {200}
    with socket.create_connection((HOST, daemon.port), 30) as sock:
        sock.sendall(inner + b"PUT / HTTP/1.1\r\ncontent-length: %d\r\n\r\n" % len(inner))
        first = sock.recv(1000)
        sock.sendall(inner)
        assert (first[9:12], sock.recv(1000)[9:12]) == (b"200", b"405")


def test_a_long_pipeline_is_answered_in_full_once_the_client_reads(daemon):
    objects = Random(1).choices(range(4), k=600)
    with socket.create_connection((HOST, daemon.port), 30) as sock:
        sock.sendall(b"".join(request(obj, b"cachelab-account: 1") for obj in objects))
        sock.shutdown(socket.SHUT_WR)
        with sock.makefile("rb") as stream:
            assert all(stream.read(192 + SIZE)[192:] == content(o, range(SIZE)) for o in objects)
            assert stream.read() == b""


def test_users_are_served_among_more_connections_than_descriptors(server):
    with contextlib.ExitStack() as stack:
        for _ in range(3 * DESCRIPTORS):
            stack.enter_context(socket.create_connection((HOST, server.port), 30)).send(b"GET /")
        assert serves_every_object(server.port)
        assert descriptors(server) < DESCRIPTORS // 2


def test_slow_requests_and_unread_responses_have_a_deadline():
    limits = Limits(request_seconds=0.2, idle_seconds=600, unsent_bytes=MIB // 8)
    with running(Setup(1, 1, 16 * MIB, limits=limits)) as server, contextlib.ExitStack() as stack:

        def connect(data):
            sock = stack.enter_context(socket.create_connection((HOST, server.port), 30))
            sock.sendall(data)
            select.select([sock], [], [], 30)
            return sock

        resting = connect(request(9))
        resting.recv(1000)
        before = descriptors(server)
        connect(request(0))
        connect(request(0, b"connection: close"))
        connect(request(0)).shutdown(socket.SHUT_WR)
        assert misbehaving.trickled_heads(HOST, server.port, seconds=30) == 20
        wait_until(lambda: descriptors(server) == before, 20)
        resting.sendall(request(9))
        assert resting.recv(1000).startswith(b"HTTP/1.1 404")


def test_idle_connections_are_closed():
    with (
        running(setup(limits=Limits(request_seconds=0.1, idle_seconds=0.2))) as server,
        socket.create_connection((HOST, server.port), 30) as sock,
    ):
        assert sock.recv(1) == b""


def test_vanished_clients_cannot_pile_up_fetches():
    with (
        socket.create_server((HOST, 0), backlog=512) as silent,
        running(
            setup(silent.getsockname()[1], policy="none", limits=Limits(connections=20))
        ) as ours,
    ):
        assert ask(ours.port, "/nothing")[0] == 404
        before = descriptors(ours)
        misbehaving.vanishing_clients(HOST, ours.port)
        # Once this ends, answered or turned away, all the earlier ones have been accepted.
        exchange(HOST, ours.port, [request(9)])
        assert 10 < descriptors(ours) - before <= 2 * 20 + 1


@pytest.mark.filterwarnings("ignore:.*randrange:DeprecationWarning")
@pytest.mark.parametrize("policy", ["probcache", "random-choice"])
def test_fields_of_the_wrong_shape_fail_only_their_request(lab, origin, policy):
    above = lab.listen(handler(setup(origin.port, policy=policy, capacity=SIZE), Site()))
    port = lab.listen(handler(setup(above, policy=policy, capacity=SIZE), Site()))
    seen = statuses(misbehaving.bad_cachelab_headers(HOST, port, seed=1))
    assert {206, 400} <= seen <= {200, 206, 400, 416, 502, 508}
    assert serves_every_object(port)
    assert lab.faults == []


def test_malformed_replies_are_refused_and_never_stored(lab):
    random, body, trail = Random(1), content(1, range(SIZE)), b"cachelab-trail: %d" % NODES
    trails = [b"", b"x", b"-1", b"1..2", b"%d" % (NODES + 1), b"9" * 5000, b"1." * 900 + b"1"]
    fields = base64.b64encode(codec.encode({"path": "text"}))
    refused = [
        *(response(206, body, b"cachelab-trail: " + value) for value in trails),
        *(response(206, body, trail, b"cachelab-fields: " + value) for value in (b"A", fields)),
        *(response(status, body, trail) for status in (200, 404, 999)),
        *(response(206, wrong, trail) for wrong in (b"", body[:-1], body + b"a")),
        response(206, body),
        response(206, body, trail)[:-1],
        b"",
        b"\x00\xff",
    ]
    head = response(206, body, trail)[:-SIZE]
    fuzzed = [misbehaving.mutated(random, head) + body for _ in range(100)] + [
        response(206, body, trail, b"cachelab-fields: " + misbehaving.wrong_fields(random))
        for _ in range(100)
    ]
    reply = b""
    with upstream_that_sends(lambda _: reply) as upstream:
        port = lab.listen(handler(setup(upstream, policy="probcache"), Site()))
        for reply in refused:
            assert ask(port)[0] == 502, reply[:100]
        port = lab.listen(handler(setup(upstream, policy="probcache", capacity=1), Site()))
        for reply in fuzzed:
            assert ask(port)[0] in (200, 502), reply[:100]
    assert lab.faults == []


def test_malformed_answers_about_a_path_are_refused(lab):
    wrong = [(4, 1), (-1, 1), (0, 0), (0, 1 << 40), (None, 1)]
    answers = [Answer(Description(200, {}, size, obj), NODES) for obj, size in wrong]
    answers.append(Answer(Description(200, {}, 1, 0), NODES + 1))
    body = b""
    with upstream_that_sends(lambda _: response(200, body)) as upstream:
        port = lab.listen(handler(setup(upstream), Site(server_port=upstream)))
        for body in [b"", b"\xc1", codec.encode([1]), *map(codec.encode, answers)]:
            assert ask(port, "/page")[0] == 502, body
    assert lab.faults == []


def test_a_false_size_or_question_does_no_harm_in_front_of_a_users_server(lab):
    page = b"the whole page"
    with upstream_that_sends(lambda _: response(200, page)) as users_server:
        site = Site(server_port=users_server)
        origin = lab.listen(handler(Setup(4, 1, MIB), site))
        port = lab.listen(handler(Setup(4, 1, MIB, origin), site))
        assert ask(origin, Cachelab_Question="AAAA")[0] == 400
        assert ask(port, "/page")[2] == page
        ask(port, "/objects/0", Cachelab_Fetch="0 1", Cachelab_Size="3", Range="bytes=0-2")
        assert ask(port, "/page")[2] == page
        for target in (origin, port):
            misbehaving.bad_cachelab_headers(HOST, target, count=100)
        assert ask(port, "/page")[2] == page
    assert lab.faults == []


@pytest.mark.parametrize(
    ("policy", "hits"), [(DropsOnHit, [False, True, False, True]), (Expires, [False] * 4)]
)
def test_a_policy_may_drop_what_is_being_served(lab, origin, policy, hits):
    port = lab.listen(handler(setup(origin.port, policy=f"{__file__}:{policy.__name__}"), Site()))
    answers = [ask(port) for _ in hits]
    assert [headers["cache-status"].endswith("hit") for _, headers, _ in answers] == hits
    assert {body for _, _, body in answers} == {content(1, range(SIZE))}


def test_a_policys_own_fault_is_not_hidden(lab, origin):
    port = lab.listen(handler(setup(origin.port, policy=f"{__file__}:FailsOnHit"), Site()))
    assert [ask(port)[0], ask(port)[0]] == [200, 500]
    assert [str(fault["exception"]) for fault in lab.faults] == ["the policy's own"]
