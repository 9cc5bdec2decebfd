"""The scenario's clients during one policy's run."""

import asyncio
import contextlib
from collections.abc import Sequence

from cachelab.cache_app.rpc.channel import spawn

from ..model.experiment import Client
from ..model.recording import ClientResult
from .programs import Programs


class Clients:
    def __init__(self, clients: Sequence[Client], programs: Programs) -> None:
        self._clients = clients
        self._programs = programs
        self._stopping = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._results: dict[int, ClientResult] = {}

    def start(self) -> None:
        """Each one's own start counts from now."""
        self._tasks = [spawn(self._run(place)) for place in range(len(self._clients))]

    async def end_within(self, seconds: float | None) -> bool:
        _, running = await asyncio.wait(self._tasks, timeout=seconds)
        return not running

    async def stop(self) -> list[ClientResult]:
        """Of those that have started, in the scenario's order."""
        self._stopping.set()
        await asyncio.gather(*self._tasks)
        return [self._results[place] for place in sorted(self._results)]

    async def _run(self, place: int) -> None:
        client = self._clients[place]
        with contextlib.suppress(asyncio.TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), client.start)
        if not self._stopping.is_set():
            self._results[place] = await self._programs.run_client(client, self._stopping)
