"""Bad HTTP traffic, for testing a daemon or an origin of your own.

Each function in `ALL` takes a host and a port, does a bounded amount of work, and closes what it
opened. It raises OSError only if it cannot connect. Requests are for `/objects/0` to `/objects/3`.
"""

import base64
import contextlib
import socket
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat
from random import Random
from typing import Any

from cachelab.cache_app.rpc import codec

OBJECTS = 4
_CONNECT_SECONDS = 10
# How long a server that neither reads nor answers is waited for.
_PATIENCE_SECONDS = 0.3
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)
_HEAD = b"GET /objects/0 HTTP/1.1\r\n"
# The built-in policies' fields.
_FIELD_NAMES = ("path", "by", "caches", "best", "kept", "ms", "mr")
_FIELD_VALUES: tuple[Any, ...] = (
    *(None, True, -1, 0, 2**64 - 1, float("nan"), -1e308, "text", b"bytes", "x" * 2000),
    *([], [0, 0], [-1, 0], [1, 2, 3], ["a", "b"], [[1], {}], {"a": 1}),
)
_ODD_VALUES = (b"", b"-1", b"0", b"1", b"9" * 5000, b"1e9", b"\xff\xfe", b"0 0 0 0", b"=", b"AAAA")


def request(obj: int = 0, *headers: bytes) -> bytes:
    return b"\r\n".join([b"GET /objects/%d HTTP/1.1" % obj, *headers, b"\r\n"])


def exchange(host: str, port: int, parts: Iterable[bytes], seconds: float = 5) -> bytes:
    """Sends the parts and half-closes. Returns the start of what came back, if anything did."""
    with _connect(host, port) as sock, contextlib.suppress(OSError):
        _send(sock, parts)
        with contextlib.suppress(OSError):
            sock.shutdown(socket.SHUT_WR)
        sock.settimeout(seconds)
        return sock.recv(1 << 16)
    return b""


def trickled_heads(host: str, port: int, seconds: float = 0.5) -> int:
    """Heads that grow a byte at a time. Returns how many of the 20 the server cut off."""
    with _tracker(host, port, 20) as socks:
        alive = [sock for sock in socks if _send(sock, [_HEAD, b"x: "])]
        deadline = time.monotonic() + seconds
        while alive and time.monotonic() < deadline:
            time.sleep(0.02)
            alive = [sock for sock in alive if _send(sock, [b"a"])]
        return len(socks) - len(alive)


def endless_bodies(host: str, port: int) -> list[bytes]:
    """Up to 64 MiB each: with a length, in chunks, as one chunk's extension, and as trailers."""
    chunked = request(0, b"transfer-encoding: chunked")
    block = b"a" * 4096
    return [
        exchange(host, port, chain([start], repeat(part, 16_384)))
        for start, part in (
            (request(0, b"content-length: %d" % 2**60), block),
            (chunked, b"1000\r\n%b\r\n" % block),
            (chunked + b"1;", block),
            (chunked + b"0\r\n", b"x: %b\r\n" % block),
        )
    ]


def oversized_heads(host: str, port: int) -> list[bytes]:
    """Up to 64 MiB each: a target, a name, a value, many headers, and blank lines."""
    block = b"a" * 4096
    return [
        exchange(host, port, chain([start], parts))
        for start, parts in (
            (b"GET /", repeat(block, 16_384)),
            (_HEAD, repeat(block, 16_384)),
            (_HEAD + b"x: ", repeat(block, 16_384)),
            (_HEAD, (b"h%d: 1\r\n" % number for number in range(100_000))),
            (b"", repeat(b"\r\n" * 2048, 16_384)),
        )
    ]


def unread_pipelines(host: str, port: int) -> None:
    """Up to 32 MiB of requests on each of four connections, and no answer is read."""
    with _tracker(host, port, 4) as socks:
        for obj, sock in enumerate(socks):
            _send(sock, repeat(request(obj % OBJECTS) * 1000, 1200))


def idle_crowd(host: str, port: int, connections: int = 600) -> None:
    """Connections that are open all at once: silent, in mid-request, or with an unread answer."""
    openings = [
        b"",
        _HEAD,
        _HEAD + b"x: " + b"a" * 15_000,
        request(),
        request(1, b"connection: close"),
    ]
    with _tracker(host, port, connections) as socks:
        for number, sock in enumerate(socks):
            _send(sock, [openings[number % len(openings)]])


def vanishing_clients(host: str, port: int, clients: int = 200) -> None:
    """Each asks and leaves at once, with a reset or without."""
    for number in range(clients):
        with _connect(host, port) as sock:
            if number % 2:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
            _send(sock, [request(number % OBJECTS) * (1 + number % 3)])


def half_closed(host: str, port: int) -> list[bytes]:
    """A request that ends after each of its bytes in turn."""
    whole = request(0, b"content-length: 2") + b"ab"
    return [exchange(host, port, [whole[:length]]) for length in range(len(whole) + 1)]


def distinct_requests(host: str, port: int, count: int = 3000, seed: int = 0) -> None:
    """Good requests that never repeat, against whatever remembers requests."""
    with _connect(host, port) as sock, contextlib.suppress(OSError):
        sock.settimeout(_CONNECT_SECONDS)
        for number in range(count):
            sock.sendall(b"HEAD /objects/0?%d-%0200d HTTP/1.1\r\n\r\n" % (seed, number))
            sock.recv(1 << 16)


def wrong_fields(random: Random) -> bytes:
    """A value for cachelab-fields: most decode, but to a shape that no policy sends."""
    fields = {name: random.choice(_FIELD_VALUES) for name in random.sample(_FIELD_NAMES, 4)}
    encoded = codec.encode(fields)
    undecodable = [
        encoded[:-1],
        codec.encode([1]),
        codec.encode({1: 2}),
        b"\x81\xa1a" + b"\x91" * 5000 + b"\x00",
        b"\x81\xa1a\xdd\xff\xff\xff\xff",
    ]
    return base64.b64encode(encoded if random.random() < 0.8 else random.choice(undecodable))


def bad_cachelab_headers(host: str, port: int, count: int = 300, seed: int = 0) -> list[bytes]:
    """Fetches with wrong fields, and odd values in each of cachelab's headers."""
    random, answers = Random(seed), []
    names = [b"fetch", b"size", b"fields", b"question", b"account", b"trail", b"served"]
    for _ in range(count):
        values = {
            b"cachelab-fetch": random.choice([b"0 1", b"0 1", b"0 0", b"1 250", b"249 -1"]),
            b"cachelab-fields": wrong_fields(random),
        }
        if span := random.choice([b"0-", b"0-", b"0-", b"1-1", b""]):
            values[b"range"] = b"bytes=" + span
        if random.random() < 0.3:
            values[b"cachelab-" + random.choice(names)] = random.choice(_ODD_VALUES)
        lines = [b"%b: %b" % header for header in values.items()]
        answers.append(exchange(host, port, [request(random.randrange(OBJECTS), *lines)]))
    return answers


def mutated(random: Random, data: bytes) -> bytes:
    """With a few stretches replaced, removed or doubled."""
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(data) + 1)
        stop = start + random.choice([0, 1, 1, 2, 8])
        choices = [b"", random.randbytes(1), b"\r\n", b" ", b"-", b"9", b"%", data[start:stop] * 2]
        data = data[:start] + random.choice(choices) + data[stop:]
    return data


def fuzzed_requests(host: str, port: int, count: int = 500, seed: int = 0) -> list[bytes]:
    """Mutations of good requests of every kind."""
    random = Random(seed)
    good = [
        request(0, b"range: bytes=10-19", b"cachelab-account: 1") + request(1),
        request(2, b"range: bytes=0-", b"cachelab-fetch: 0 1 placement", b"cachelab-size: 16"),
        request(3, b"transfer-encoding: chunked") + b"2\r\nab\r\n0\r\n\r\n",
        request(0, b"connection: upgrade", b"upgrade: h2c", b"expect: 100-continue"),
        b"HEAD http://origin/objects/1?a=%2f HTTP/1.0\r\nconnection: keep-alive\r\n\r\n",
        b"POST /objects/1 HTTP/1.1\r\ncontent-length: 3\r\n\r\nabc",
    ]
    return [exchange(host, port, [mutated(random, random.choice(good))]) for _ in range(count)]


ALL: tuple[Callable[[str, int], object], ...] = (
    trickled_heads,
    endless_bodies,
    oversized_heads,
    unread_pipelines,
    idle_crowd,
    vanishing_clients,
    half_closed,
    distinct_requests,
    bad_cachelab_headers,
    fuzzed_requests,
)


def _connect(host: str, port: int) -> socket.socket:
    sock = socket.create_connection((host, port), _CONNECT_SECONDS)
    sock.settimeout(_PATIENCE_SECONDS)
    return sock


@contextlib.contextmanager
def _tracker(host: str, port: int, count: int) -> Iterator[list[socket.socket]]:
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(_connect(host, port)) for _ in range(count)]


def _send(sock: socket.socket, parts: Iterable[bytes]) -> bool:
    """False if the server closed the connection or stopped reading."""
    try:
        for part in parts:
            sock.sendall(part)
    except OSError:
        return False
    return True
