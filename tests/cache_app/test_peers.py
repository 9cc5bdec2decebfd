import asyncio
import socket

import uvloop

from cachelab.cache_app.daemon.peers import Peers


async def pair(patience):
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
    addresses = [listener.getsockname() for listener in listeners]
    peers = [Peers(node, {1 - node: addresses[1 - node]}, patience) for node in range(2)]
    for peer, listener in zip(peers, listeners, strict=True):
        await peer.listen(listener)
    return peers, addresses


def test_rounds_keep_their_messages_apart_and_garbage_is_dropped():
    async def scenario():
        (a, b), addresses = await pair(patience=60)
        reader, writer = await asyncio.open_connection(*addresses[0])
        writer.write(b"\0\0\0\3abc")
        assert await reader.read() == b""
        writer.close()

        async def talk(peer, to, words):
            return [await peer.exchange(n, {to: w} if w else {}) for n, w in enumerate(words)]

        return await asyncio.gather(talk(a, 1, [b"x", None, b"z"]), talk(b, 0, [b"p", b"q", None]))

    assert uvloop.run(scenario()) == [[{1: b"p"}, {1: b"q"}, {}], [{0: b"x"}, {}, {0: b"z"}]]


def test_a_silent_neighbour_costs_one_time_out(caplog):
    async def scenario():
        (a, _), _ = await pair(patience=0.3)
        return [await a.exchange(round, {1: b"x"}) for round in range(3)]

    assert uvloop.run(scenario()) == [{}, {}, {}]
    assert caplog.messages == ["round 0: nothing from node(s) [1]"]
