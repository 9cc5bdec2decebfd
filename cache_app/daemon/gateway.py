"""Stands in front of the user's server, and turns its responses into numbered objects.

Caches fetch by content address, which a path does not have until somebody has seen its response.
So a daemon first asks the origin about a path that it does not know.
"""

from __future__ import annotations

import asyncio
import hashlib
import http.client
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import closing

import msgspec

from cachelab.topos.addresses import MAX_OBJECT_BYTES

from ..http import caching

log = logging.getLogger(__name__)

_MAX_KEPT_BYTES = 1 << 30
_SERVER_SECONDS = 20
_HOP_BY_HOP = {b"connection", b"keep-alive", b"te", b"trailer", b"transfer-encoding", b"upgrade"}
# The whole, unconditional, unencoded response is the one that can serve everybody.
_NOT_FORWARDED = (b"range", b"if-", b"accept-encoding", b"proxy-", b"content-", b"expect", b"host")


class Question(msgspec.Struct):
    target: bytes
    headers: dict[bytes, bytes]


class Answer(msgspec.Struct):
    """Either an object to fetch through the caches, or a response to pass on as it is."""

    status: int
    headers: dict[bytes, bytes] = {}
    body: bytes = b""
    object: int | None = None
    size: int = 0
    fresh_seconds: float = 0


class FreshAnswers:
    """Remembers which object each path stands for, while that is fresh."""

    def __init__(self, ask: Callable[[Question], Awaitable[Answer]]) -> None:
        self._ask = ask
        self._known: dict[bytes, tuple[Answer, float]] = {}

    async def answer(self, question: Question) -> Answer:
        # A digest, since a client chooses the target's length.
        key = hashlib.sha256(question.target).digest()
        if key in self._known and not caching.is_personal(question.headers):
            answer, fresh_until = self._known[key]
            if (left := fresh_until - time.monotonic()) > 0:
                return msgspec.structs.replace(answer, fresh_seconds=left)
        answer = await self._ask(question)
        if answer.object is not None:
            self._known[key] = answer, time.monotonic() + answer.fresh_seconds
        return answer


class Gateway:
    """Keeps each cacheable body, so that every cache gets the same version of an object."""

    def __init__(self, port: int, max_objects: int) -> None:
        self.bodies: list[bytes] = []
        self.answer = FreshAnswers(self._fetch).answer
        self._port = port
        self._max_objects = max_objects
        self._kept_bytes = 0
        self._objects: dict[tuple[bytes, bytes], int] = {}

    async def _fetch(self, question: Question) -> Answer:
        try:
            answer = await asyncio.to_thread(self._ask_server, question)
        except (OSError, ValueError, http.client.HTTPException) as error:
            problem = f"No answer from port {self._port} of the origin host: {error}\n"
            return Answer(502, {b"content-type": b"text/plain"}, problem.encode())
        lifetime = caching.fresh_seconds(answer.status, answer.headers)
        if lifetime is None or caching.is_personal(question.headers) or not answer.body:
            return answer
        version = hashlib.sha256(question.target).digest(), hashlib.sha256(answer.body).digest()
        if version not in self._objects:
            is_full = self._kept_bytes + len(answer.body) > _MAX_KEPT_BYTES
            if is_full or len(self.bodies) == self._max_objects:
                log.warning("no room for another object; %.200r passes uncached", question.target)
                return answer
            self._objects[version] = len(self.bodies)
            self.bodies.append(answer.body)
            self._kept_bytes += len(answer.body)
        return Answer(200, answer.headers, b"", self._objects[version], len(answer.body), lifetime)

    def _ask_server(self, question: Question) -> Answer:
        headers = {
            name.decode("latin-1"): value
            for name, value in question.headers.items()
            if name not in _HOP_BY_HOP and not name.startswith(_NOT_FORWARDED)
        }
        # The one address that is ever contacted, whatever the request names.
        with closing(
            http.client.HTTPConnection("127.0.0.1", self._port, _SERVER_SECONDS)
        ) as server:
            server.request("GET", question.target.decode("ascii"), headers=headers)
            response = server.getresponse()
            body = response.read(MAX_OBJECT_BYTES + 1)
        if len(body) > MAX_OBJECT_BYTES:
            raise ValueError(f"the response is over {MAX_OBJECT_BYTES >> 20} MiB")
        if response.length:
            raise ValueError("the response ended early")
        return Answer(response.status, _end_to_end(response.getheaders()), body)


def _end_to_end(pairs: list[tuple[str, str]]) -> dict[bytes, bytes]:
    headers: dict[bytes, bytes] = {}
    for text, value in pairs:
        name, plain = text.lower().encode("latin-1"), b" ".join(value.encode("latin-1").split())
        if name in _HOP_BY_HOP or name == b"content-length" or name.startswith(b"cachelab-"):
            continue
        # Cookies are the one header whose repeats cannot share a line.
        joint = b"\r\nset-cookie: " if name == b"set-cookie" else b", "
        headers[name] = headers[name] + joint + plain if name in headers else plain
    return headers
