"""Which object a path stands for, and for how long that is known.

Caches fetch by content address, which a server's path does not have until somebody has seen its
response. So a daemon first asks a *question* about the path. It goes from cache to cache toward the
origin, until one has a fresh *description*: the object's number and size, and the response's
headers. Each cache on the way keeps that. A new version of a response is a new object.

A folder's files and made-up objects have their descriptions from the start. A question about one is
asked only if a client insists on the origin's word.
"""

from __future__ import annotations

import asyncio
import base64
import hashlib
import math
import time
from collections.abc import Awaitable, Callable, Sequence

import msgspec
from msgspec.structs import replace

from cachelab.topos.addresses import MAX_EMULATED_NODES

from ..http import caching, headers
from ..http.bodies import gathered
from ..http.client import Endpoint, HttpClient
from ..http.memo import Memo
from ..http.messages import HttpRequest, HttpResponse, Refusal
from ..rpc import codec
from ..site import Site

_MOST_ANSWER_BYTES = 128 * 1024


class Description(msgspec.Struct):
    """Of a response that may be kept, or else of one that is passed on once."""

    status: int
    headers: dict[bytes, bytes] = {}
    size: int = 0
    object: int | None = None
    # With no object: where the origin has the body for this one request.
    ticket: bytes = b""
    # What stands for the path: see `key_of`.
    key: bytes = b""
    # When its age was 0, and the age up to which it is fresh.
    born: float = 0
    lifetime: float = math.inf

    def serves(self, request: caching.Headers) -> bool:
        return caching.may_reuse(request, self.headers, time.time() - self.born, self.lifetime)


class Question(msgspec.Struct):
    target: bytes = b""
    headers: dict[bytes, bytes] = {}
    # In place of a target: the number of an object that another cache has asked for.
    object: int | None = None
    # An object whose bytes did not arrive, so that its description is in doubt.
    doubted: int | None = None
    hops: int = 0


class Answer(msgspec.Struct):
    description: Description
    # Who had it: a cache, or the origin.
    source: int
    # The caches that passed the question on, the user's last, each with its reason (RFC 9211).
    forwards: list[tuple[int, str]] = []
    # Set if the user's server was asked, or the files.
    server_status: int | None = None
    # Whether it was another request that asked.
    is_collapsed: bool = False


# Gets the question, and any description that is no longer good enough.
Ask = Callable[[Question, "Description | None"], Awaitable[Answer]]


def key_of(target: bytes) -> bytes:
    """A digest, since a client chooses the target's length."""
    return hashlib.sha256(target).digest()


def describe_file(site: Site, obj: int, size: int, now: float) -> Description:
    """Or a made-up object."""
    described = {b"date": caching.format_date(now), **site.headers(obj, size)}
    return Description(200, described, size, obj, key=key_of(site.target(obj)), born=now)


class Names:
    def __init__(self, node: int, ask: Ask) -> None:
        self._node = node
        self._ask = ask
        self._known: dict[bytes, Description] = {}
        self._doubted: dict[bytes, int | None] = {}
        self._asking: dict[bytes, asyncio.Future[Answer | None]] = {}
        # The paths whose last response was for one request only. Waiting for it would be in vain.
        self._unshared: Memo[bytes, None] = Memo()

    def known(self, key: bytes) -> Description | None:
        return self._known.get(key)

    def learn(self, description: Description) -> None:
        known = self._known.get(description.key)
        # A later version has a higher number.
        if known is None or (known.object, known.born) <= (description.object, description.born):
            self._known[description.key] = description

    def doubt(self, description: Description) -> None:
        if self._known.get(description.key) is description:
            self._doubted[description.key] = description.object

    def stored_answer(self, question: Question) -> Answer | None:
        key = key_of(question.target)
        known = self._known.get(key)
        if known is None or known.object in (question.doubted, self._doubted.get(key)):
            return None
        is_usable = known.serves(question.headers) and not caching.is_personal(question.headers)
        return Answer(known, self._node) if is_usable else None

    async def answer(self, question: Question) -> Answer:
        if stored := self.stored_answer(question):
            return stored
        key, is_personal = key_of(question.target), caching.is_personal(question.headers)
        known = None if is_personal else self._known.get(key)
        reason = "bypass" if is_personal else _reason(known)
        may_share = not (is_personal or key in self._unshared or (known and not known.lifetime))
        if may_share and key in self._asking:
            other = await self._asking[key]
            if other and (stored := self.stored_answer(question)):
                return replace(other, description=stored.description, is_collapsed=True)
        done: asyncio.Future[Answer | None] = asyncio.get_running_loop().create_future()
        if may_share:
            self._asking.setdefault(key, done)
        answer = None
        try:
            doubted = self._doubted.get(key, question.doubted)
            answer = await self._ask(replace(question, doubted=doubted), known)
            answer.forwards.append((self._node, reason))
            if not is_personal:
                self._take_in(key, answer.description)
            return answer
        finally:
            if self._asking.get(key) is done:
                del self._asking[key]
            # The caches below add to the list.
            done.set_result(answer and replace(answer, forwards=list(answer.forwards)))

    def _take_in(self, key: bytes, description: Description) -> None:
        self._doubted.pop(key, None)
        if description.object is not None:
            self._unshared.pop(key, None)
            self.learn(description)
            return
        self._unshared.offer(key, None)
        if description.status < 500:
            self._known.pop(key, None)


def _reason(known: Description | None) -> str:
    if known is None:
        return "miss"
    return "request" if known.serves({}) else "stale"


class Inquirer:
    """Sends questions: to the next cache, or if that is down or of no use, to the origin."""

    def __init__(self, next_cache: Endpoint, origin: Endpoint, queueing_seconds: float = 0) -> None:
        self._next_cache = next_cache
        self._origin = origin
        self._client = HttpClient(4, queueing_seconds)

    async def ask(self, question: Question) -> Answer:
        """Raises OSError if there is no answer."""
        is_for_origin = question.object is not None or caching.is_personal(question.headers)
        endpoints: Sequence[Endpoint] = [self._next_cache, self._origin][is_for_origin:]
        encoded = base64.b64encode(codec.encode(replace(question, hops=question.hops + 1)))
        for endpoint in endpoints:
            try:
                response = await self._client.get(
                    endpoint, b"/", {headers.QUESTION: encoded}, _MOST_ANSWER_BYTES
                )
                break
            except ConnectionError:
                if endpoint is endpoints[-1]:
                    raise
        if response.status in (404, 431):
            raise Refusal(response.status)
        try:
            return codec.decode_as(await gathered(response.body), Answer)
        except (ValueError, msgspec.DecodeError, RecursionError):
            raise OSError(f"status {response.status}, and no answer") from None


def question_in(request: HttpRequest) -> Question:
    try:
        question = headers.decode(request.headers[headers.QUESTION], Question)
    except ValueError:
        raise Refusal(400) from None
    if question.hops > MAX_EMULATED_NODES:
        raise Refusal(508)
    return question


async def as_response(answer: Awaitable[Answer]) -> HttpResponse:
    return HttpResponse(200, {}, codec.encode(await answer))
