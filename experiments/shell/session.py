"""Runs the prompt in the worker, on the terminal or pipes of the `cachelab` command."""

import asyncio
import os
import sys

import msgspec

from ..emulate.deployment import Deployment
from ..emulate.job import Terminal
from ..emulate.world import World
from .prompt import Prompt


class ShellSession(msgspec.Struct):
    world: World
    deployment: Deployment

    async def run(self, terminal: Terminal) -> int:
        """Returns how many piped commands were refused."""
        await self.deployment.tick_by_the_clock()
        for standard, descriptor in enumerate(terminal.descriptors):
            os.dup2(descriptor, standard)
        os.chdir(terminal.folder)
        network = self.deployment.experiment.setting.network
        prompt = await asyncio.to_thread(Prompt, self.world.mininet, network, terminal.folder)
        sys.stdout.flush()
        return 0 if sys.stdin.isatty() else prompt.refused

    def interrupt(self) -> None:
        for node in self.world.mininet.values():
            if node.waiting:
                node.sendInt()
