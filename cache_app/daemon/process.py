"""The life of a host's process: it obeys the run over its standard input until that closes."""

from __future__ import annotations

import asyncio
import os
import socket
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import uvloop

from ..channel import Channel
from ..plugins import describe_fault


def obey_run(handlers: Mapping[str, Callable[[Any], Any]]) -> None:
    """Any unexpected exception ends the process, with its place last in the log."""

    def die(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        error = context.get("exception")
        if error is None:
            print(context["message"], file=sys.stderr, flush=True)
            return
        traceback.print_exception(type(error), error, error.__traceback__)
        print(describe_fault(error), file=sys.stderr, flush=True)
        os._exit(1)

    async def obey() -> None:
        asyncio.get_running_loop().set_exception_handler(die)
        channel = await Channel.over(socket.socket(fileno=sys.stdin.fileno()), handlers)
        await channel.closed.wait()
        sys.stdout.flush()
        os._exit(0)

    uvloop.run(obey())
