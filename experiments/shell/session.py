"""Runs the prompt in the worker, on the terminal or pipes of the `cachelab` command."""

import asyncio
import itertools
import os
import sys

import msgspec

from cachelab.cache_app.channel import spawn
from cachelab.cache_app.policies.base import ScheduledPolicy

from ..emulate.deployment import Deployment
from ..emulate.job import Terminal
from ..emulate.testbed import Testbed
from ..timeline import Tick
from .prompt import Prompt


class ShellSession(msgspec.Struct):
    testbed: Testbed
    deployment: Deployment

    async def run(self, terminal: Terminal) -> int:
        """Returns how many piped commands were refused."""
        policy = self.deployment.policy
        if isinstance(policy, ScheduledPolicy):
            await self.deployment.tick(Tick(0, 0))
            spawn(self._keep_ticking(policy.tick))
        for standard, descriptor in enumerate(terminal.descriptors):
            os.dup2(descriptor, standard)
        os.chdir(terminal.folder)
        network = self.deployment.experiment.setting.network
        prompt = await asyncio.to_thread(
            Prompt, self.testbed.world.mininet, network, terminal.folder
        )
        sys.stdout.flush()
        return 0 if sys.stdin.isatty() else prompt.refused

    def interrupt(self) -> None:
        for node in self.testbed.world.mininet.values():
            if node.waiting:
                node.sendInt()

    async def _keep_ticking(self, seconds: float) -> None:
        for number in itertools.count(1):
            await asyncio.sleep(seconds)
            await self.deployment.tick(Tick(number * seconds, number))
