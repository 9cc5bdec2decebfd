"""Stores a long reply while it passes, so that nobody waits for its end.

How it works. The policy decides when the reply's head arrives, and the store then holds the chunks
that it keeps, without their bytes. Each of those gets a *chain*: a future for its first block and
the rest of the chain. Any number of requests can follow a chain while it grows.

The bytes of kept chunks are read as fast as they come, since the store has room for them. The
others go through a short queue, at the pace of the client that asked. Once that client has gone,
the reply is read only as far as the last kept chunk.
"""

from __future__ import annotations

import asyncio
import weakref
from collections import Counter, deque
from collections.abc import AsyncIterator, Callable
from typing import NamedTuple, Optional, Union

from ..catalog import Catalog
from ..chunks import mask_of
from ..http.bodies import LONGEST_WHOLE_BYTES, Body, BrokenStream, Stream, blocks_of
from ..rpc.channel import spawn
from ..store import Store

# Its result is None if the reply broke off. After the last block, the rest is None.
Chain = asyncio.Future[Optional[tuple[bytes, Optional["Chain"]]]]
# A stored chunk's data.
Piece = Union[bytes, Chain]

_QUEUED_BLOCKS = 2


def body_of(pieces: list[Piece], size: int) -> Body:
    if size <= LONGEST_WHOLE_BYTES:
        whole = [piece for piece in pieces if isinstance(piece, bytes)]
        if len(whole) == len(pieces):
            return b"".join(whole)
    return Stream(size, _follow(deque(pieces)))


async def _follow(pieces: deque[Piece]) -> AsyncIterator[bytes]:
    """It lets go of what it has read, which the store may have evicted."""
    while pieces:
        piece: Piece | None = pieces.popleft()
        if isinstance(piece, bytes):
            async for block in blocks_of(piece):
                yield block
            continue
        while piece is not None:
            link = await piece
            if link is None:
                raise BrokenStream("the fetch broke off")
            block, piece = link
            yield block


class _Kept(NamedTuple):
    chunk: int
    size: int
    # Where the chain begins. The store and the readers keep that alive, if they want it.
    head: weakref.ref[Chain]


class Fills:
    """`announce` is called when chunks have been given up, since their bytes never came."""

    def __init__(self, store: Store, catalog: Catalog, announce: Callable[[], object]) -> None:
        # By object, the replies that are still being read.
        self.under_way: Counter[int] = Counter()
        # By object, the stored chunks whose bytes they are still to bring.
        self._arriving: dict[int, int] = {}
        self._store = store
        self._catalog = catalog
        self._announce = announce

    def is_arriving(self, obj: int, chunks: range) -> bool:
        return obj in self._arriving and bool(self._arriving[obj] & mask_of(chunks))

    def start(self, obj: int, chunks: range, source: Stream) -> Stream:
        """Follows the policy's decision on these chunks. Returns the reply, to pass on."""
        held, loop = self._store.held.get(obj, 0), asyncio.get_running_loop()
        # Each kept chunk, and between them the number of bytes that only pass.
        spans: list[_Kept | int] = []
        to_read: deque[Chain | int] = deque()
        passing = 0
        for chunk in chunks if held & mask_of(chunks) else ():
            size = self._catalog.bytes_in(obj, range(chunk, chunk + 1))
            if not held >> chunk & 1 or self._store.piece(obj, chunk) is not None:
                passing += size
                continue
            chain: Chain = loop.create_future()
            self._store.set_piece(obj, chunk, chain)
            self._arriving[obj] = self._arriving.get(obj, 0) | 1 << chunk
            spans += [passing, _Kept(chunk, size, weakref.ref(chain))]
            to_read += [passing, chain]
            passing = 0
        if not spans:
            return source
        fill = _Fill(source)
        self.under_way[obj] += 1
        spawn(self._read(obj, deque([*spans, passing]), fill))
        return Stream(len(source), fill.pass_on(to_read + deque([passing])), fill.lose_reader)

    async def _read(self, obj: int, spans: deque[_Kept | int], fill: _Fill) -> None:
        try:
            while spans:
                span = spans[0]
                if isinstance(span, _Kept):
                    await self._keep(obj, span, fill)
                    self._arriving[obj] &= ~(1 << span.chunk)
                else:
                    await fill.queue(span, is_last=len(spans) == 1)
                spans.popleft()
        except BrokenStream:
            for span in spans:
                if isinstance(span, _Kept) and (head := span.head()) is not None:
                    if self._store.piece(obj, span.chunk) is head:
                        self._store.drop(obj, 1 << span.chunk)
                    if not head.done():
                        head.set_result(None)
            self._announce()
            await fill.break_off()
        finally:
            fill.source.close()
            self.under_way -= Counter([obj])
            if obj not in self.under_way:
                del self._arriving[obj]

    async def _keep(self, obj: int, kept: _Kept, fill: _Fill) -> None:
        loop, left, blocks = asyncio.get_running_loop(), kept.size, []
        end = kept.head() or loop.create_future()
        while left:
            try:
                block = await fill.take(left)
            except BrokenStream:
                end.set_result(None)
                raise
            left -= len(block)
            rest: Chain = loop.create_future()
            end.set_result((block, rest if left else None))
            end = rest
            if kept.size <= LONGEST_WHOLE_BYTES:
                blocks.append(block)
        head = kept.head()
        if blocks and head is not None and self._store.piece(obj, kept.chunk) is head:
            self._store.set_piece(obj, kept.chunk, b"".join(blocks))


class _Fill:
    """One reply, between its source and the client that asked for it."""

    def __init__(self, source: Stream) -> None:
        self.source = source
        self._block, self._taken = b"", 0
        # None says that the reply broke off.
        self._passing: asyncio.Queue[bytes | None] = asyncio.Queue(_QUEUED_BLOCKS)
        self._has_reader = True

    async def take(self, most: int) -> bytes:
        if self._taken == len(self._block):
            self._block, self._taken = await self.source.__anext__(), 0
        part = self._block[self._taken : self._taken + most]
        self._taken += len(part)
        return part

    async def queue(self, size: int, is_last: bool) -> None:
        while size and (self._has_reader or not is_last):
            block = await self.take(size)
            size -= len(block)
            if self._has_reader:
                await self._passing.put(block)

    async def break_off(self) -> None:
        if self._has_reader:
            await self._passing.put(None)

    async def pass_on(self, spans: deque[Chain | int]) -> AsyncIterator[bytes]:
        while spans:
            if not isinstance(spans[0], int):
                async for block in _follow(deque([spans.popleft()])):  # type: ignore[list-item]
                    yield block
                continue
            left = spans[0]
            spans.popleft()
            while left:
                if (queued := await self._passing.get()) is None:
                    raise BrokenStream("the fetch broke off")
                left -= len(queued)
                yield queued

    def lose_reader(self) -> None:
        self._has_reader = False
        while not self._passing.empty():
            self._passing.get_nowait()
