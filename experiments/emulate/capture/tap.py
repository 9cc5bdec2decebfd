"""The worker's side of a capture: runs the sniffer, and notes when the counters were read."""

import logging
import socket
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from cachelab.cache_app.rpc.channel import Channel
from cachelab.topos.mininet_topo import link_interface
from cachelab.topos.network import Network
from cachelab.topos.support.errors import RunError

from ...model.recording import Capture
from ...output.folder import Owner
from ..processes import Processes
from .layout import captured_links, file_name

log = logging.getLogger(__name__)

T = TypeVar("T")

_MOST_READINGS = 20


class Tap:
    def __init__(self, network: Network, sniffer: Channel) -> None:
        self._links = captured_links(network)
        self._sniffer = sniffer

    @classmethod
    async def start(
        cls, network: Network, processes: Processes, folder_descriptor: int, owner: Owner
    ) -> "Tap":
        ours, theirs = socket.socketpair()
        command = [sys.executable, "-m", f"{__package__}.sniffer", str(folder_descriptor)]
        with theirs:
            processes.start(
                "The capture", "capture.log", command, stdin=theirs, pass_fds=[folder_descriptor]
            )
        sniffer = await Channel.over(ours, {})
        interfaces = [link_interface(network, link) for link in captured_links(network)]
        await sniffer.call("listen", (interfaces, owner))
        return cls(network, sniffer)

    @asynccontextmanager
    async def capturing(self, position: int) -> AsyncIterator[Capture]:
        """A new file for each link, for the policy at this position."""
        capture = Capture()
        await self._ask("open", [file_name(position, link) for link in self._links])
        yield capture
        capture.dropped = await self._ask("close")
        if dropped := sum(capture.dropped):
            log.warning("the capture dropped %d frame(s)", dropped)

    async def timed(self, read_counters: Callable[[], Awaitable[T]]) -> tuple[T, int]:
        """A reading, and its time on the capture's clock.

        Switches are not read at one instant, so it is repeated until no frame passes meanwhile.
        Otherwise a late acknowledgement would be in one account and not in the other.
        """
        _, frames = await self._ask("mark")
        for _ in range(_MOST_READINGS):
            frames_before = frames
            reading = await read_counters()
            now, frames = await self._ask("mark")
            if frames == frames_before:
                break
        return reading, now

    async def _ask(self, name: str, value: Any = None) -> Any:
        answer, problem = await self._sniffer.call(name, value)
        if problem:
            raise RunError(problem)
        return answer
