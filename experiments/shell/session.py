"""Runs the prompt in the worker, on the terminal or pipes of the `cachelab` command."""

import asyncio
import os
import sys
from collections.abc import Callable

from cachelab.cache_app.channel import spawn

from ..emulate.deployment import Deployment
from ..emulate.job import Terminal
from ..emulate.world import World
from ..recording import Interval
from .prompt import Prompt
from .traffic import Traffic


class ShellSession:
    def __init__(
        self,
        world: World,
        deployment: Deployment,
        observe: Callable[[Interval], None],
    ) -> None:
        self._world = world
        self._deployment = deployment
        self._observe = observe
        self._traffic = Traffic(deployment)
        self._prompt = Prompt(deployment, self._traffic, asyncio.get_running_loop(), world.mininet)
        self.interrupt = self._prompt.interrupt

    async def run(self, terminal: Terminal) -> int:
        """Returns how many piped commands were refused."""
        await self._deployment.tick_by_the_clock()
        reporting = spawn(self._traffic.report_each_second(self._observe))
        for standard, descriptor in enumerate(terminal.descriptors):
            os.dup2(descriptor, standard)
        os.chdir(terminal.folder)
        await asyncio.to_thread(self._prompt.open, terminal.folder)
        sys.stdout.flush()
        reporting.cancel()
        await self._traffic.stop()
        return 0 if sys.stdin.isatty() else self._prompt.refused
