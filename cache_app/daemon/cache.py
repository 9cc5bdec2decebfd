"""A node's cache: it serves users and other daemons, from the store or from upstream.

How it works. `Node` makes the decisions, as it does in the simulator. This file adds the bytes and
the waiting. Work comes in by three methods:

- `deliver` serves a user. If every chunk is stored, it can return the bytes at once. Otherwise
  `_collect` gathers them in *parts*, each a run of chunks from one server, stored parts first.
  A long response begins before all its parts are known, and fetches the others as it gets there.
- `serve_daemon` serves one part to another daemon. If it lacks the first chunk, it fetches it under
  a routing that relays, and otherwise answers 421 so that the other tries again elsewhere.
- `fetch_moves` fetches a placement's chunks. No policy sees those requests, and none is a hit.

`_obtain` gets one part:

1. If the first chunk is already being fetched, wait for that, since it may then be stored.
2. Look the request up. On a hit, that is the part.
3. On a miss, fetch up to the next chunk that is stored, is being fetched or has another holder.
   A policy may name caches to ask first.
4. Pass the reply to the policy, which may store it, or have a copy go to another cache.
   A long reply is a stream, of which only the head has come: see `filling`.

Other requests run at every `await`, and may evict. So stored pieces are taken in the same step as
their look-up. A reply's *trail* lists the nodes that it came through, from this one to its server.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Optional, TypeVar

import msgspec

from cachelab.topos.addresses import MAX_EMULATED_NODES, REFUSAL_DSCP

from ..chunks import mask_of
from ..hooks import overrides
from ..http import headers
from ..http.bodies import Body, BrokenStream, Stream, blocks_of, gathered, part_of
from ..http.messages import Refusal
from ..node import NO_CHUNKS, Node
from ..planner import Planner
from ..plugins import describe_fault
from ..policies import Ask, Policy, Reply, Request
from ..trails import Trail, unmark
from .copies import Copies
from .delivery import Delivery, UserRequest
from .filling import Fills, Piece, body_of
from .upstream import MISDIRECTED, NOT_STORED, Part, Upstream

log = logging.getLogger(__name__)

_PARALLEL_PLACEMENT_FETCHES = 4
# A response begins once so many bytes have been asked for upstream.
_FETCHED_AHEAD_BYTES = 4 << 20

_Answer = TypeVar("_Answer", bound=Optional[Part])


class _Gathering(msgspec.Struct):
    """A user's request while its parts come in."""

    wanted: UserRequest
    time: float
    # The chunks that no part has yet.
    needed: int
    parts: list[tuple[range, Trail]] = []
    # Those that are still to be sent, by their first byte.
    bodies: dict[int, Body] = {}
    fetched_bytes: int = 0


class UpstreamError(Refusal):
    """A failed fetch. It is no OSError, so that a policy's own OSError is not taken for one."""

    def __init__(self, problem: str) -> None:
        super().__init__(502)
        log.warning("%.300s", problem)


class Cache:
    """`announce` tells the controller what the store has gained and lost.

    It returns None if there is nothing to wait for. Likewise `deliver` and `serve_daemon` return
    their result at once if they can, and otherwise something to await.
    """

    def __init__(
        self,
        node: Node,
        upstream: Upstream,
        announce: Callable[[], Awaitable[None] | None],
        waits_for_copies: bool = True,
    ) -> None:
        # The highest node number that a trail may hold. `Front` sets the real one.
        self.origin_id = MAX_EMULATED_NODES
        # The policy's latest exception that made a request fail.
        self.last_fault: str | None = None
        self._node = node
        self._upstream = upstream
        self._announce = announce
        self._fills = Fills(node.store, node.catalog, announce)
        self._copies = Copies(node, upstream, waits_for_copies)
        self._may_loop = node.names_caches or node.routing.may_loop
        self._reads_requests = overrides(node.policy, Policy.on_request)
        # For each object, the fetches under way and the signal of each one's end.
        self._fetching: dict[int, dict[asyncio.Event, range]] = {}

    @property
    def is_filling(self) -> bool:
        return bool(self._fills.under_way)

    def holds(self, wanted: UserRequest) -> bool:
        return self._node.store.held.get(wanted.object, 0) & wanted.mask == wanted.mask

    async def fetch_moves(self, planner: Planner) -> None:
        """Fetches the chunks that a placement lacks. The planner stores them later."""
        pending = iter(planner.take_moves())

        async def work() -> None:
            for obj, chunks in pending:
                while chunks:
                    try:
                        reply, body = await self._relay(Request(obj, chunks, self._node.id))
                        data = await self._whole(obj, body)
                    except UpstreamError:
                        log.warning("could not place object %d", obj)
                        break
                    planner.note_fetched(obj, reply.chunks, reply.trail, data)
                    chunks = chunks[len(reply.chunks) :]

        await asyncio.gather(*(work() for _ in range(_PARALLEL_PLACEMENT_FETCHES)))

    def deliver(self, wanted: UserRequest, time: float) -> bytes | Awaitable[Delivery]:
        """Serves a user. Bytes that come at once are all from this node's store."""
        node, obj = self._node, wanted.object
        if node.measures_demand:
            node.count_user_request(obj)
        if node.store.held.get(obj, 0) & wanted.mask != wanted.mask:
            return self._collect(wanted, time, None)
        request = Request(obj, wanted.chunks, wanted.client, time=time)
        pieces = node.store.pieces(obj, wanted.chunks)
        hit = node.look_up(request)
        is_ready = wanted.is_short and obj not in self._fills.under_way
        if not is_ready or hit is None or request.probe or hit.chunks != wanted.chunks:
            return self._collect(wanted, time, self._complete(request, hit, pieces))
        data = b"".join(pieces)[wanted.within]
        if (pending := self._announce()) is not None:
            return _after(pending, Delivery(data, [(wanted.span, hit.trail)]))
        return data

    async def pass_through(self, target: bytes, size: int) -> Body:
        """A response of the user's server that no cache may keep, straight from the origin."""
        try:
            return await self._upstream.pass_through(self._node.id, target, size)
        except OSError as error:
            raise UpstreamError(f"an uncached response: {error}") from error

    def serve_daemon(self, request: Request, for_placement: bool) -> Part | Awaitable[Part]:
        node = self._node
        if for_placement and (offered := self._copies.offered(request)):
            return offered
        held = node.held_run(request)
        is_named = request.fetches is not None
        if held is None and (node.id in request.via or not (node.routing.relays or is_named)):
            return self._refuse_as_misdirected()
        if for_placement:
            return self._relay(request)
        # Fields from outside may be malformed or missing, and make the policy raise.
        is_suspect = bool(request.fields) or self._reads_requests
        if held is None:
            relay = self._obtain_and_announce if node.routing.uses_directory else self._obtain
            return self._guarded(relay(request)) if is_suspect else relay(request)
        pieces = node.store.pieces(request.object, held)
        try:
            hit = node.look_up(request)
        except Exception as error:
            if is_suspect:
                raise self._refuse_fields(400, error) from None
            raise
        if hit is not None and not request.probe:
            return self._stored(request.object, hit, pieces)
        rest = self._complete(request, hit, pieces)
        return self._guarded(rest) if is_suspect else rest

    async def take_copy(self, request: Request, sender: int) -> None:
        """Fetches and stores chunks that another node has offered."""
        if sender == self.origin_id:
            part: Part | None = await self._fetch(request, for_placement=True, from_origin=True)
        else:
            asking = self._upstream.ask(sender, request, headers.PLACEMENT)
            part = await self._checked(request, asking)
        if part:
            data = await self._whole(request.object, part[1])
            self._node.take_copy(request.object, part[0].chunks, sender, data)

    async def announced(self) -> None:
        """Returns once the switches know what the store has gained and lost."""
        if (pending := self._announce()) is not None:
            await pending

    async def _refuse_as_misdirected(self) -> Part:
        # Once the switches know of the loss, the requester's next try finds another holder.
        await self.announced()
        raise Refusal(MISDIRECTED)

    async def _collect(
        self, wanted: UserRequest, time: float, begun: Awaitable[Part] | None
    ) -> Delivery:
        gathering = _Gathering(wanted, time, wanted.mask)
        await self._add_part(gathering, begun)
        while gathering.needed and (
            wanted.is_accounted or gathering.fetched_bytes < _FETCHED_AHEAD_BYTES
        ):
            await self._add_part(gathering)
        if (pending := self._announce()) is not None:
            await pending
        bodies = [gathering.bodies[first] for first in sorted(gathering.bodies)]
        whole = [body for body in bodies if isinstance(body, bytes)]
        if wanted.is_short and len(whole) == len(bodies):
            return Delivery(b"".join(whole)[wanted.within], gathering.parts)
        stream = Stream(len(wanted.span), self._in_order(gathering))
        return Delivery(part_of(stream, wanted.within), gathering.parts)

    async def _add_part(self, gathering: _Gathering, begun: Awaitable[Part] | None = None) -> None:
        node, wanted = self._node, gathering.wanted
        reply, body = await (
            begun
            or self._obtain(
                node.next_request(wanted.object, gathering.needed, wanted.client, gathering.time)
            )
        )
        span = node.catalog.byte_range(wanted.object, reply.chunks)
        gathering.needed ^= mask_of(reply.chunks)
        gathering.parts.append((span, reply.marked or reply.trail))
        gathering.bodies[span.start] = body
        gathering.fetched_bytes += len(span) if len(reply.trail) > 1 else 0

    async def _in_order(self, gathering: _Gathering) -> AsyncIterator[bytes]:
        at, end = gathering.wanted.span.start, gathering.wanted.span.stop
        while at < end:
            while at not in gathering.bodies:
                try:
                    await self._add_part(gathering)
                except Refusal:
                    raise BrokenStream("a later part could not be fetched") from None
                await self.announced()
            async for block in blocks_of(gathering.bodies.pop(at)):
                at += len(block)
                yield block

    async def _obtain_and_announce(self, request: Request) -> Part:
        part = await self._obtain(request)
        await self.announced()
        return part

    async def _obtain(self, request: Request) -> Part:
        node, obj = self._node, request.object
        held = node.held_run(request)
        # Joins a fetch of the same chunk. If the policy then declines to keep it, this request
        # goes on alone: a cache that does not hold a chunk must not appear to serve it.
        if held is None and obj in self._fetching and node.may_wait(request):
            for ended, chunks in self._fetching[obj].items():
                if request.chunks.start in chunks:
                    await ended.wait()
                    held = node.held_run(request)
                    # A hit on bytes that are still coming is counted by `_stored`.
                    if held and not self._fills.is_arriving(obj, held):
                        node.usage.delayed_hits += 1
                    break
        pieces = node.store.pieces(obj, held) if held else []
        return await self._complete(request, node.look_up(request), pieces)

    def _stored(self, obj: int, hit: Reply, pieces: list[Piece]) -> Part:
        size = self._node.catalog.bytes_in(obj, hit.chunks) if hit.chunks else 0
        body = body_of(pieces[: len(hit.chunks)], size)
        self._node.usage.delayed_hits += self._fills.is_arriving(obj, hit.chunks)
        return hit, body

    async def _complete(self, request: Request, hit: Reply | None, stored: list[Piece]) -> Part:
        """What follows a look-up. `stored` was taken before it, as a policy may drop chunks."""
        node, obj = self._node, request.object
        if hit is not None:
            if request.probe:
                answer, _ = await self._fetch(node.pass_on(request, NO_CHUNKS), for_placement=False)
                self._take_in(answer, node.end_probe, request, hit, answer)
            return self._stored(obj, hit, stored)
        if request.fetches is False:
            raise Refusal(NOT_STORED, dscp=REFUSAL_DSCP)

        asks = node.caches_to_ask(request) if node.names_caches else None
        chunks = self._to_fetch(request, is_steered=asks is None)
        ended = asyncio.Event()
        fetches = self._fetching.setdefault(obj, {})
        fetches[ended] = chunks
        try:
            part = await self._ask(request, chunks, asks) if asks else None
            reply, body = part or await self._fetch(
                node.pass_on(request, chunks), for_placement=False, from_origin=asks is not None
            )
            if isinstance(body, bytes):
                self._take_in(reply, node.pass_back, request, reply, body)
            else:
                try:
                    self._take_in(reply, node.pass_back, request, reply)
                finally:
                    # Even a policy that fails may have stored some chunks.
                    body = self._fills.start(obj, reply.chunks, body)
            if node.names_caches and (targets := list(node.policy.copies_to_send(request, reply))):
                body = await self._whole(obj, body)
                await self._copies.send(obj, reply.chunks, body, targets, self.origin_id)
            return reply, body
        finally:
            del fetches[ended]
            if not fetches:
                del self._fetching[obj]
            ended.set()

    async def _ask(self, request: Request, chunks: range, asks: list[Ask]) -> Part | None:
        """Asks the caches that the policy has named, until one delivers."""
        for ask in asks:
            onward = self._node.pass_on(request, chunks, ask)
            purpose = headers.RELAY if ask.fetches else headers.LOOKUP
            try:
                part = await self._checked(onward, self._upstream.ask(ask.node, onward, purpose))
            except UpstreamError as error:
                if isinstance(error.__cause__, ConnectionError):
                    continue
                raise
            if part:
                return part
            self._node.note_refusal(request, ask.node)
        return None

    def _take_in(self, reply: Reply, step: Callable[..., None], *arguments: object) -> None:
        """Runs a step in which the policy sees this reply from above."""
        has_fields, above = bool(reply.fields), reply.trail[0]
        try:
            step(*arguments)
        except Exception as error:
            is_expected = above == self.origin_id or above in self._node.neighbours
            has_fixed_path = self._node.routing.follows_path and not self._may_loop
            if has_fields or (has_fixed_path and not is_expected):
                raise self._refuse_fields(502, error) from None
            raise

    async def _relay(self, request: Request) -> Part:
        """For a placement: like `_obtain`, but no policy sees it, and it counts as no hit."""
        node, obj = self._node, request.object
        if chunks := node.held_run(request):
            body = body_of(node.store.pieces(obj, chunks), node.catalog.bytes_in(obj, chunks))
            return Reply(chunks, (node.id,)), body
        chunks = self._to_fetch(request, is_steered=True)
        onward = Request(request.object, chunks, request.client, request.hops + 1)
        reply, body = await self._fetch(onward, for_placement=True)
        reply.trail = (node.id, *reply.trail)
        return reply, body

    async def _whole(self, obj: int, body: Body) -> bytes:
        try:
            return await gathered(body)
        except BrokenStream as error:
            raise UpstreamError(f"object {obj}: {error}") from error

    def _to_fetch(self, request: Request, is_steered: bool) -> range:
        chunks = self._node.missing_run(request)
        if is_steered and not self._node.is_isolated:
            chunks = self._upstream.up_to_boundary(request.object, chunks)
        # Stops short of chunks that another fetch is already bringing.
        if self._node.may_admit and request.object in self._fetching:
            for other in self._fetching[request.object].values():
                if other.start > chunks.start:
                    chunks = chunks[: other.start - chunks.start]
        return chunks

    async def _fetch(
        self, request: Request, for_placement: bool, from_origin: bool = False
    ) -> Part:
        from_origin = from_origin or self._node.is_isolated
        return await self._checked(
            request, self._upstream.fetch(request, for_placement, from_origin)
        )

    async def _checked(self, request: Request, fetching: Awaitable[_Answer]) -> _Answer:
        try:
            part = await fetching
        except OSError as error:
            raise UpstreamError(f"object {request.object}: {error}") from error
        except (KeyError, ValueError) as error:
            raise UpstreamError(f"object {request.object}: bad reply: {error!r}") from error
        if isinstance(part, tuple):
            reply: Reply = part[0]
            highest_refusing, _ = unmark(min(reply.marked, default=0))
            if max(reply.trail) > self.origin_id or highest_refusing >= self.origin_id:
                raise UpstreamError(f"object {request.object}: the reply's trail names no node")
        return part

    async def _guarded(self, work: Awaitable[Part]) -> Part:
        try:
            return await work
        except Refusal:
            raise
        except Exception as error:  # noqa: BLE001
            raise self._refuse_fields(400, error) from None

    def _refuse_fields(self, status: int, error: Exception) -> Refusal:
        """Anybody can send fields, so a policy that fails on them fails that request only."""
        self.last_fault = describe_fault(error)[:500]
        log.error("the policy failed on a message from outside: %s", self.last_fault)
        return Refusal(status)


async def _after(pending: Awaitable[None], delivery: Delivery) -> Delivery:
    await pending
    return delivery
