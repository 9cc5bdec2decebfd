import asyncio
import contextlib
import socket
import tracemalloc
from random import Random

import uvloop

from cachelab.cache_app.daemon.peers import Peers
from cachelab.cache_app.rpc.framing import frame

SECRET = b"0123456789abcdef"
# Longer than the test may take, so that a time-out cannot be what ends a wait.
FOR_EVER = 3600


async def pair(timeout):
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
    addresses = [listener.getsockname() for listener in listeners]
    peers = [Peers(node, {1 - node: addresses[1 - node]}, SECRET, timeout) for node in range(2)]
    for peer, listener in zip(peers, listeners, strict=True):
        await peer.listen(listener)
    return peers, addresses


async def talk(peer, to, words, first=0):
    return [await peer.exchange(n, {to: w} if w else {}) for n, w in enumerate(words, first)]


async def is_dropped(address, data):
    reader, writer = await asyncio.open_connection(*address)
    writer.write(data)
    with contextlib.closing(writer), contextlib.suppress(ConnectionError):
        return await reader.read() == b""
    return True


def test_rounds_keep_their_messages_apart():
    async def scenario():
        (a, b), _ = await pair(FOR_EVER)
        return await asyncio.gather(talk(a, 1, [b"x", None, b"z"]), talk(b, 0, [b"p", b"q", None]))

    assert uvloop.run(scenario()) == [[{1: b"p"}, {1: b"q"}, {}], [{0: b"x"}, {}, {0: b"z"}]]


def test_a_silent_neighbour_costs_one_time_out_and_is_heard_again_later(caplog):
    async def scenario():
        (a, b), _ = await pair(timeout=0.3)
        alone = await talk(a, 1, [b"x"] * 3)
        b_first = asyncio.ensure_future(talk(b, 0, [b"p", b"q"], first=3))
        while a._silent:
            await asyncio.sleep(0)
        return alone, await talk(a, 1, [b"y", b"z"], first=3), await b_first

    alone, *together = uvloop.run(scenario())
    assert alone == [{}, {}, {}]
    assert together == [[{1: b"p"}, {1: b"q"}], [{0: b"y"}, {0: b"z"}]]
    assert caplog.messages == ["round 0: nothing from node(s) [1]"]


def test_a_dead_neighbour_costs_no_wait_and_may_return_at_any_round():
    async def scenario():
        with socket.socket() as unused:
            unused.bind(("127.0.0.1", 0))
            listener = socket.create_server(("127.0.0.1", 0))
            a = Peers(0, {1: unused.getsockname()}, SECRET, FOR_EVER)
            b = Peers(1, {0: listener.getsockname()}, SECRET, FOR_EVER)
            await a.listen(listener)
            alone = await talk(a, 1, [b"x"] * 40)
            unused.listen()
            await b.listen(unused.dup())
            return alone, await asyncio.gather(talk(a, 1, [b"y"], 40), talk(b, 0, [b"p"], 40))

    assert uvloop.run(scenario()) == ([{}] * 40, [[{1: b"p"}], [{0: b"y"}]])


def test_no_stranger_is_heard_or_remembered():
    random = Random(1)
    forged = frame((0, b"forged"))
    junk = [
        b"\0\0\0\3abc",
        b"\xff\xff\xff\xff",
        (1 << 20).to_bytes(4, "big") + bytes(1 << 19),
        frame((1, b"wrong secret")) + forged,
        frame((7, SECRET)) + forged,
        frame({"sender": 1}),
        *(frame(random.randbytes(20))[:4] + random.randbytes(60) for _ in range(100)),
    ]

    async def scenario():
        (a, b), addresses = await pair(FOR_EVER)
        tracemalloc.start()
        sizes = []
        for _ in range(3):
            assert all([await is_dropped(addresses[0], data) for data in junk])
            # Of connections that never greet, the oldest makes way.
            idle = [await asyncio.open_connection(*addresses[0]) for _ in range(100)]
            with contextlib.suppress(ConnectionError):
                assert await idle[0][0].read() == b""
            for _, writer in idle:
                writer.close()
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        return sizes, await asyncio.gather(talk(a, 1, [b"x"]), talk(b, 0, [b"p"]))

    sizes, heard = uvloop.run(scenario())
    assert heard == [[{1: b"p"}], [{0: b"x"}]]
    assert sizes[2] - sizes[0] < 1 << 19
