"""`Calls` for asyncio."""

from __future__ import annotations

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable, Coroutine, Mapping
from typing import Any, cast

from .calls import Calls, Respond

_tasks: set[asyncio.Task[None]] = set()


def spawn(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """Starts a task that is kept alive, and whose failure reaches the loop's handler at once."""
    task = asyncio.ensure_future(work)
    _tasks.add(task)
    task.add_done_callback(_finish)
    return task


def _finish(task: asyncio.Task[None]) -> None:
    _tasks.discard(task)
    if not task.cancelled() and (error := task.exception()):
        task.get_loop().call_exception_handler({"message": "a task failed", "exception": error})


class Channel(asyncio.Protocol):
    """A handler gets the call's argument. It returns the answer, or a coroutine that will.

    A call to a process that has died is never answered: whoever started that process notices.
    """

    def __init__(self, handlers: Mapping[str, Callable[[Any], Any]]) -> None:
        self.closed = asyncio.Event()
        self._handlers = handlers
        self._calls = Calls(self._write, self._dispatch)

    @classmethod
    async def over(
        cls, sock: socket.socket, handlers: Mapping[str, Callable[[Any], Any]]
    ) -> Channel:
        loop = asyncio.get_running_loop()
        _, channel = await loop.create_unix_connection(lambda: cls(handlers), sock=sock)
        return channel

    @classmethod
    async def to(cls, path: str, handlers: Mapping[str, Callable[[Any], Any]]) -> Channel:
        sock = socket.socket(socket.AF_UNIX)
        sock.connect(path)
        return await cls.over(sock, handlers)

    def call(self, name: str, value: Any = None) -> asyncio.Future[Any]:
        answer = asyncio.get_running_loop().create_future()

        def settle(result: Any) -> None:
            if not answer.done():
                answer.set_result(result)

        self._calls.call(name, value, settle)
        return answer

    def tell(self, name: str, value: Any) -> bool:
        """A call without an answer. Returns whether the other side can already read all of it."""
        self._calls.call(name, value)
        return not self._transport.get_write_buffer_size()

    def close(self) -> None:
        self._transport.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._descriptor = transport.get_extra_info("socket").fileno()

    def data_received(self, data: bytes) -> None:
        self._calls.feed(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()

    def _write(self, data: bytes) -> None:
        if self._transport.is_closing():
            return
        # uvloop would hold it back until the end of the loop's turn.
        if not self._transport.get_write_buffer_size():
            with contextlib.suppress(OSError):
                data = data[os.write(self._descriptor, data) :]
        if data:
            self._transport.write(data)

    def _dispatch(self, name: str, value: Any, respond: Respond) -> None:
        result = self._handlers[name](value)
        if asyncio.iscoroutine(result):
            spawn(_respond_later(result, respond))
        else:
            respond(result)


async def _respond_later(work: Coroutine[Any, Any, Any], respond: Respond) -> None:
    respond(await work)
