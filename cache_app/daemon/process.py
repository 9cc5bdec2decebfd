"""A host's process: it answers the run's calls on its standard input, until that closes."""

from __future__ import annotations

import asyncio
import os
import socket
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import uvloop

from ..plugins import describe_fault
from ..rpc.channel import Channel


def serve_calls(handlers: Mapping[str, Callable[[Any], Any]]) -> None:
    """Any unexpected exception ends the process, with its place last in the log."""

    def die(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        error = context.get("exception")
        if error is None:
            print(context["message"], file=sys.stderr, flush=True)
            return
        traceback.print_exception(type(error), error, error.__traceback__)
        print(describe_fault(error), file=sys.stderr, flush=True)
        os._exit(1)

    async def serve() -> None:
        asyncio.get_running_loop().set_exception_handler(die)
        channel = await Channel.over(socket.socket(fileno=sys.stdin.fileno()), handlers)
        await channel.closed.wait()
        sys.stdout.flush()
        os._exit(0)

    uvloop.run(serve())
