"""One policy's daemons and controller, while they run."""

import asyncio
import itertools
from collections.abc import Awaitable, Callable
from typing import Any

import msgspec

from cachelab.cache_app.channel import Channel, spawn
from cachelab.cache_app.node import Usage
from cachelab.cache_app.policies import CentralPolicy, Policy
from cachelab.cache_app.policies.base import ScheduledPolicy
from cachelab.topos.errors import InputError

from ..experiment import Experiment
from ..timeline import Tick


class Deployment:
    """`launch` starts a node's daemon and `kill` ends it."""

    def __init__(
        self,
        experiment: Experiment,
        policy: Policy,
        controller: Channel,
        daemons: list[Channel],
        launch: Callable[[int], Awaitable[Channel]],
        kill: Callable[[int], None],
    ) -> None:
        self.experiment = experiment
        self.policy = policy
        self.controller = controller
        # By node.
        self.daemons = daemons
        self._launch = launch
        self._kill = kill
        self._down: set[int] = set()
        # A daemon that was killed in mid-tick would never answer, so changes wait for the tick.
        self._between_ticks = asyncio.Lock()
        self._between_samples = asyncio.Lock()

    async def tick(self, tick: Tick) -> None:
        assert isinstance(self.policy, ScheduledPolicy)
        rates = self.experiment.told_rates(self.policy, tick.time)
        async with self._between_ticks:
            if isinstance(self.policy, CentralPolicy):
                await self.controller.call("tick", (tick.number, rates))
            else:
                await self._call_all("tick", lambda node: (tick.number, rates and rates[node]))

    async def usage(self, with_held: bool) -> list[Usage]:
        async with self._between_samples:
            answers = await self._call_all("usage", lambda _: with_held)
        nodes = range(len(self.daemons))
        return [
            msgspec.convert(answers[n], Usage) if n in answers else Usage(held={}) for n in nodes
        ]

    async def contents(self, node: int) -> Any:
        """The chunks that the node holds, packed; the bytes that it uses; and its capacity."""
        self._expect(node, down=False)
        return await self.daemons[node].call("contents")

    async def stop_daemon(self, node: int) -> None:
        self._expect(node, down=False)
        async with self._between_ticks, self._between_samples:
            self._down.add(node)
            self._kill(node)
            await self.controller.call("forget", node)

    async def start_daemon(self, node: int) -> None:
        self._expect(node, down=True)
        async with self._between_ticks:
            self.daemons[node] = await self._launch(node)
            self._down.remove(node)

    async def route_around(self, links: list[tuple[int, int]]) -> None:
        await self.controller.call("route_around", links)

    async def tick_by_the_clock(self) -> None:
        """For a network without a workload. Returns after the first tick; the rest follow."""
        if isinstance(self.policy, ScheduledPolicy):
            await self.tick(Tick(0, 0))
            spawn(self._keep_ticking(self.policy.tick))

    async def _keep_ticking(self, seconds: float) -> None:
        for number in itertools.count(1):
            await asyncio.sleep(seconds)
            await self.tick(Tick(number * seconds, number))

    async def _call_all(self, name: str, argument: Callable[[int], Any]) -> dict[int, Any]:
        nodes = [node for node in range(len(self.daemons)) if node not in self._down]
        answers = await asyncio.gather(*(self.daemons[n].call(name, argument(n)) for n in nodes))
        return dict(zip(nodes, answers, strict=True))

    def _expect(self, node: int, down: bool) -> None:
        if (node in self._down) != down:
            name = self.experiment.setting.network.name(node)
            raise InputError(f"the daemon of {name!r} is {'up' if down else 'down'}.")
