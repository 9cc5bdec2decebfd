"""Runs the prompt in the worker, on the terminal or pipes of the `cachelab` command."""

import asyncio
import os
import sys
from collections.abc import Callable

from cachelab.cache_app.rpc.channel import spawn

from ...model.recording import Interval
from ..deployment import Deployment
from ..job import Terminal
from ..network import CacheNetwork
from .load import BackgroundLoad
from .prompt import Prompt


class ShellSession:
    def __init__(
        self,
        network: CacheNetwork,
        deployment: Deployment,
        observe: Callable[[Interval], None],
    ) -> None:
        self._network = network
        self._deployment = deployment
        self._observe = observe
        self._load = BackgroundLoad(deployment)
        self._prompt = Prompt(deployment, self._load, asyncio.get_running_loop(), network.mininet)
        self.interrupt = self._prompt.interrupt

    async def run(self, terminal: Terminal) -> int:
        """Returns how many piped commands were refused."""
        await self._deployment.tick_by_the_clock()
        reporting = spawn(self._load.report_each_second(self._observe))
        for standard, descriptor in enumerate(terminal.descriptors):
            os.dup2(descriptor, standard)
        os.chdir(terminal.folder)
        await asyncio.to_thread(self._prompt.open, terminal.folder)
        sys.stdout.flush()
        reporting.cancel()
        await self._load.stop()
        return 0 if sys.stdin.isatty() else self._prompt.refused
