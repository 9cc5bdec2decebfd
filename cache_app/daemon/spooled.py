"""The body of a response from the user's server, as the origin keeps it."""

from __future__ import annotations

import asyncio
import logging
import os
import tempfile
from collections.abc import AsyncIterator
from typing import IO

from ..http.bodies import LONGEST_WHOLE_BYTES, Body, BrokenStream, Stream
from ..rpc.channel import spawn

log = logging.getLogger(__name__)


class Spooled:
    """A long one lies in a file without a name, and can be read while it is still arriving."""

    _file: IO[bytes]

    def __init__(self, size: int, data: bytes | None = None) -> None:
        self.size = size
        self.is_broken = False
        self._data = data
        self._written = 0
        self._progress = asyncio.Event()

    @classmethod
    async def of(cls, body: Body) -> Spooled:
        """Returns once its size is known. Raises OSError if it breaks off before that."""
        if isinstance(body, bytes):
            return cls(len(body), body)
        spooled = cls(body.size or 0)
        spooled._file = tempfile.TemporaryFile(prefix="cachelab-")  # noqa: SIM115
        if body.size is not None:
            spawn(spooled._fill(body))
            return spooled
        await spooled._fill(body)
        if spooled.is_broken:
            raise OSError("the response broke off, or is too long")
        spooled.size = spooled._written
        if spooled.size <= LONGEST_WHOLE_BYTES:
            return cls(spooled.size, spooled._bytes(range(spooled.size)))
        return spooled

    def read(self, wanted: range) -> Body:
        if self._data is not None:
            return self._data[wanted.start : wanted.stop]
        if self.is_broken:
            raise OSError("the server's response broke off")
        return Stream(len(wanted), self._blocks(wanted))

    async def _fill(self, body: Stream) -> None:
        try:
            async for block in body:
                self._file.write(block)
                self._file.flush()
                self._written += len(block)
                self._wake()
        except OSError as error:
            log.warning("the server's response broke off: %s", error)
            self.is_broken = True
            self._wake()

    async def _blocks(self, left: range) -> AsyncIterator[bytes]:
        while left:
            while self._written <= left.start:
                if self.is_broken:
                    raise BrokenStream("the server's response broke off")
                await self._progress.wait()
            block = self._bytes(left[: min(LONGEST_WHOLE_BYTES, self._written - left.start)])
            left = left[len(block) :]
            yield block

    def _bytes(self, wanted: range) -> bytes:
        return os.pread(self._file.fileno(), len(wanted), wanted.start)

    def _wake(self) -> None:
        self._progress.set()
        self._progress = asyncio.Event()

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
