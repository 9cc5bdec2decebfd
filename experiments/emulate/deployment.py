"""One policy's daemons and controller, while they run."""

import asyncio
import itertools
from dataclasses import dataclass

import msgspec

from cachelab.cache_app.channel import Channel, spawn
from cachelab.cache_app.node import Usage
from cachelab.cache_app.policies import CentralPolicy, Policy
from cachelab.cache_app.policies.base import ScheduledPolicy

from ..experiment import Experiment
from ..timeline import Tick


@dataclass
class Deployment:
    experiment: Experiment
    policy: Policy
    controller: Channel
    # By node.
    daemons: list[Channel]

    async def tick(self, tick: Tick) -> None:
        assert isinstance(self.policy, ScheduledPolicy)
        rates = self.experiment.told_rates(self.policy, tick.time)
        if isinstance(self.policy, CentralPolicy):
            await self.controller.call("tick", (tick.number, rates))
            return
        await asyncio.gather(
            *(
                daemon.call("tick", (tick.number, None if rates is None else rates[node]))
                for node, daemon in enumerate(self.daemons)
            )
        )

    async def usage(self, with_held: bool) -> list[Usage]:
        answers = await asyncio.gather(*(d.call("usage", with_held) for d in self.daemons))
        return msgspec.convert(answers, list[Usage])

    async def tick_by_the_clock(self) -> None:
        """For a network without a workload. Returns after the first tick; the rest follow."""
        if isinstance(self.policy, ScheduledPolicy):
            await self.tick(Tick(0, 0))
            spawn(self._keep_ticking(self.policy.tick))

    async def _keep_ticking(self, seconds: float) -> None:
        for number in itertools.count(1):
            await asyncio.sleep(seconds)
            await self.tick(Tick(number * seconds, number))
