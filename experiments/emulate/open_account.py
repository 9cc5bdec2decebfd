"""Both accounts of a network on which only the user's own programs make requests."""

import asyncio
import time
from typing import Any

from cachelab.cache_app.rpc.channel import spawn

from ..metrics.account import Account
from ..model.recording import Interval
from .datapath import revalidate
from .deployment import Deployment
from .visits import count_visits

_COLLECTING_SECONDS = 5


class OpenAccount:
    """Its time is the real clock's."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        self._setting = deployment.experiment.setting
        self._zero = time.monotonic()
        self._intervals: list[Interval] = []
        self._lock = asyncio.Lock()

    @classmethod
    async def start(cls, deployment: Deployment) -> "OpenAccount":
        account = cls(deployment)
        spawn(account._keep_collecting())
        return account

    async def figures(self, resets: bool) -> dict[str, Any]:
        async with self._lock:
            await self._deployment.settle()
            await revalidate()
            await self._collect()
            metrics = Account(self._setting, self._intervals).metrics()
            wire = await self._deployment.wire_total(self._intervals[-1].end)
            if resets:
                await self._deployment.controller.call("end_warmup")
                self._zero, self._intervals = time.monotonic(), []
        keys = ("ntc", "aht", "byte_hit_ratio", "total_ntc")
        return {"metrics": metrics, "wire": wire and {key: getattr(wire, key) for key in keys}}

    async def _keep_collecting(self) -> None:
        """So that the daemons' records stay short."""
        while True:
            await asyncio.sleep(_COLLECTING_SECONDS)
            async with self._lock:
                await self._collect()

    async def _collect(self) -> None:
        start = self._intervals[-1].end if self._intervals else 0
        interval = Interval.starting(start, len(self._setting.capacities))
        interval.has_one_lookup = self._deployment.routing.assigns_objects
        interval.end = time.monotonic() - self._zero
        interval.usage = await self._deployment.usage(with_held=False)
        count_visits(interval, await self._deployment.take_visits(), self._deployment.experiment)
        self._intervals.append(interval)
