"""Stands in front of the user's server, and turns its responses into numbered objects."""

from __future__ import annotations

import asyncio
import logging
import re
import secrets
import time
from typing import NamedTuple

from msgspec.structs import replace

from cachelab.topos.addresses import MAX_OBJECT_BYTES

from ..http import caching, conditions
from ..http.client import Endpoint, HttpClient
from ..http.messages import HttpResponse, Refusal
from ..watchdog import note
from .names import Answer, Description, Names, Question, key_of
from .spooled import Spooled

log = logging.getLogger(__name__)

TICKETS = b"/passing/"

_MAX_KEPT_BYTES = 1 << 30
_TICKET_SECONDS = 120
# Sooner than the daemons give up, so that the client learns who was silent.
_SERVER_SECONDS = 20
# The whole, unconditional, unencoded response is the one that can serve everybody.
_NOT_FORWARDED = (b"range", b"if-", b"accept-encoding", b"proxy-", b"content-", b"expect", b"host")
# Every node's own cache has this name, so links that the server builds from it work anywhere.
_HOST = b"localhost"
_TARGET = re.compile(rb"/[!-~\x80-\xff]*")
_FIELD = re.compile(rb"[-!#$%&'*+.^`|~\w]+:[^\x00\r\n]*")


class Version(NamedTuple):
    target: bytes
    body: Spooled
    description: Description


class Gateway:
    """Keeps each cacheable body, so that every cache gets the same version of an object."""

    def __init__(self, origin: int, port: int, max_objects: int) -> None:
        # By object.
        self.versions: list[Version] = []
        self._origin = origin
        self._names = Names(origin, self._fetch)
        # The one address that is ever contacted, whatever the request names.
        self._server = Endpoint("127.0.0.1", "127.0.0.1", port)
        self._client = HttpClient(0, silence_seconds=_SERVER_SECONDS)
        own = rb"http://(?:localhost|127\.0\.0\.1|origin)(?::(?:80|%d))?(?=[/?#]|$)" % port
        self._own_url = re.compile(own, re.IGNORECASE)
        self._max_objects = max_objects
        self._kept_bytes = 0
        self._is_full = False
        self._passing: dict[bytes, Spooled] = {}

    async def answer(self, question: Question) -> Answer:
        if question.object is None:
            fields = (b"%b:%b" % field for field in question.headers.items())
            if not (_TARGET.fullmatch(question.target) and all(map(_FIELD.fullmatch, fields))):
                raise Refusal(400)
            return await self._names.answer(question)
        if not 0 <= question.object < len(self.versions):
            raise Refusal(404)
        return Answer(self.versions[question.object].description, self._origin)

    def redeem(self, ticket: bytes) -> Spooled:
        """The body of a response that is passed on once."""
        if ticket not in self._passing:
            raise Refusal(404)
        return self._passing.pop(ticket)

    async def _fetch(self, question: Question, stale: Description | None) -> Answer:
        if stale and self._version(stale).body.is_broken:
            stale = None
        asked = time.time()
        try:
            response = await self._ask_server(question, stale)
            received, body = time.time(), await Spooled.of(response.body)
        except OSError as error:
            problem = f"No answer from port {self._server.port} of the origin host: {error}\n"
            log.warning("%s", problem.strip())
            failure = Description(502, {b"content-type": b"text/plain"}, len(problem.encode()))
            return Answer(self._pass(failure, await Spooled.of(problem.encode())), self._origin)
        described = {b"date": caching.format_date(received), **self._public(response.headers)}
        born = received - caching.initial_age(described, asked, received)
        new = Description(response.status, described, body.size, key=key_of(question.target))
        if stale and response.status == conditions.NOT_MODIFIED:
            kept = {name: value for name, value in stale.headers.items() if name != b"age"}
            new, body = replace(stale, headers=kept | described), self._version(stale).body
        lifetime = caching.lifetime(new.status, new.headers, received)
        is_reusable = lifetime or conditions.for_validation(new.headers)
        if (
            lifetime is None
            or not (is_reusable and new.size)
            or caching.is_personal(question.headers)
        ):
            new = self._pass(new, body)
        else:
            new = self._keep(question.target, replace(new, born=born, lifetime=lifetime), body)
        return Answer(new, self._origin, server_status=response.status)

    async def _ask_server(self, question: Question, stale: Description | None) -> HttpResponse:
        headers = {
            name: value
            for name, value in caching.end_to_end(question.headers).items()
            if not name.startswith(_NOT_FORWARDED)
        }
        headers[b"via"] = b", ".join(filter(None, [headers.get(b"via"), b"1.1 cachelab"]))
        headers |= {b"host": _HOST, b"accept-encoding": b"identity", b"connection": b"close"}
        headers |= conditions.for_validation(stale.headers) if stale else {}
        return await self._client.get(
            self._server, question.target, headers, MAX_OBJECT_BYTES, True
        )

    def _public(self, response: caching.Headers) -> dict[bytes, bytes]:
        """The server's own address would lead a client past the caches, or nowhere."""
        public = caching.end_to_end(response)
        for name in (b"location", b"content-location"):
            if own := self._own_url.match(public.get(name, b"")):
                path = b"/" + public[name][own.end() :].removeprefix(b"/")
                # Two slashes would begin the name of a host.
                public[name] = b"/." + path if path.startswith(b"//") else path
        return public

    def _keep(self, target: bytes, description: Description, body: Spooled) -> Description:
        if description.object is not None:
            self.versions[description.object] = Version(target, body, description)
            return description
        size = body.size + len(target) + sum(map(len, description.headers.values()))
        if self._kept_bytes + size > _MAX_KEPT_BYTES or len(self.versions) == self._max_objects:
            if not self._is_full:
                self._is_full = True
                note(
                    f"The origin keeps {self._max_objects:,} of the server's responses "
                    "(catalog.objects), and 1 GiB. It is full, so new ones now count as misses."
                )
            return self._pass(description, body)
        description.object = len(self.versions)
        self.versions.append(Version(target, body, description))
        self._kept_bytes += size
        return description

    def _pass(self, description: Description, body: Spooled) -> Description:
        ticket = TICKETS + secrets.token_hex(16).encode()
        if body.size:
            self._passing[ticket] = body
            asyncio.get_running_loop().call_later(_TICKET_SECONDS, self._passing.pop, ticket, None)
        return replace(description, object=None, ticket=ticket)

    def _version(self, description: Description) -> Version:
        assert description.object is not None
        return self.versions[description.object]
