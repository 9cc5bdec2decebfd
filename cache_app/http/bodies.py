"""A message's body: bytes if it is short, and otherwise a stream of blocks."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncIterator, Callable
from typing import Union

from ..rpc.channel import spawn

# The switches take each write for a response of its own, and take its head off the count.
# With writes of this size, that costs the wire account less than half a percent.
BLOCK_BYTES = 128 * 1024
LONGEST_WHOLE_BYTES = 2 * BLOCK_BYTES


class BrokenStream(ConnectionError):
    """The rest of a body will never come."""


class Stream:
    """It is read once. `on_close` runs when it is closed or dropped, whether read or not.

    Only a user's server may send one whose size is not known.
    """

    def __init__(
        self,
        size: int | None,
        blocks: AsyncIterator[bytes],
        on_close: Callable[[], object] | None = None,
    ) -> None:
        self.size = size
        self._blocks = blocks
        self._on_close = on_close

    def __len__(self) -> int:
        assert self.size is not None
        return self.size

    def __aiter__(self) -> Stream:
        return self

    async def __anext__(self) -> bytes:
        return await self._blocks.__anext__()

    def close(self) -> None:
        on_close, self._on_close = self._on_close, None
        if on_close:
            on_close()

    __del__ = close


Body = Union[bytes, Stream]


async def blocks_of(body: Body) -> AsyncIterator[bytes]:
    if isinstance(body, Stream):
        async for block in body:
            yield block
    else:
        for at in range(0, len(body), LONGEST_WHOLE_BYTES):
            yield body[at : at + LONGEST_WHOLE_BYTES]


async def gathered(body: Body) -> bytes:
    return body if isinstance(body, bytes) else b"".join([block async for block in body])


def read_in_blocks(wanted: range, read: Callable[[range], bytes]) -> Body:
    """These bytes of something that can be read anywhere. `read` raises OSError if it cannot."""
    if len(wanted) <= LONGEST_WHOLE_BYTES:
        return read(wanted)

    async def blocks(first: bytes) -> AsyncIterator[bytes]:
        yield first
        for at in range(len(first), len(wanted), LONGEST_WHOLE_BYTES):
            try:
                block = read(wanted[at : at + LONGEST_WHOLE_BYTES])
            except OSError as error:
                raise BrokenStream(str(error)) from None
            yield block

    return Stream(len(wanted), blocks(read(wanted[:LONGEST_WHOLE_BYTES])))


def part_of(body: Body, within: slice) -> Body:
    """What follows the part is still read to its end, so that a fetch is never half made."""
    if isinstance(body, bytes):
        return body[within]
    if within == slice(0, len(body)):
        return body

    async def blocks() -> AsyncIterator[bytes]:
        at = 0
        async for block in body:
            part, at = block[max(0, within.start - at) : within.stop - at], at + len(block)
            if at >= within.stop:
                spawn(discard(body))
                yield part
                return
            yield part

    return Stream(within.stop - within.start, blocks())


async def discard(body: Body) -> None:
    with contextlib.suppress(BrokenStream):
        async for _ in blocks_of(body):
            pass
