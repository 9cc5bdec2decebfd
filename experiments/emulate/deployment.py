"""One policy's daemons and controller, while they run, and the failures injected into them."""

import asyncio
import itertools
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import msgspec

from cachelab.cache_app.policies import Policy
from cachelab.cache_app.policies.base import ScheduledPolicy
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.channel import spawn
from cachelab.cache_app.usage import Usage, idle_usage
from cachelab.cache_app.visits import Visit
from cachelab.controller.accounting.counters import Wire
from cachelab.controller.central import counts_demand
from cachelab.topos.support.errors import InputError

from ..model.experiment import Experiment
from ..model.oracle import Oracle
from ..model.outage import NO_OUTAGE, KilledDaemons, Outage
from ..model.planning import RESULTS, Planning, Steps
from ..model.timeline import Tick
from .controller import Controller
from .daemons import Daemons
from .datapath import settle_counters
from .ports import set_link
from .programs import Programs
from .visits import Visited

_SETTLING_SECONDS, _POLL_SECONDS = 30, 0.02


class Deployment:
    def __init__(
        self,
        experiment: Experiment,
        policy: Policy,
        controller: Controller,
        daemons: Daemons,
        programs: Programs,
    ) -> None:
        self.programs = programs
        self.experiment = experiment
        self.policy = policy
        self.controller = controller
        self.outage = NO_OUTAGE
        # While an outage is being applied, the links of the one before count too.
        self.links_down = NO_OUTAGE.links
        self.planning = Planning.of(policy, experiment.setting)
        self.routing = experiment.setting.routing(policy)
        self.routers = experiment.setting.idle_nodes(self.routing)
        self._oracle = Oracle(experiment, policy)
        self._daemons = daemons
        self._nodes = experiment.setting.network.nodes
        self._killed = KilledDaemons()
        self._visited = daemons.visited
        self._zero: float | None = None
        # Those that the daemons have handed over, until they are counted.
        self._visits: list[Visited] = []
        # The same by node and object, for a central policy.
        self._asked: Counter[tuple[int, int]] = Counter()
        self._counts_demand = counts_demand(policy)
        # Workload time that passed without a controller to read the counters.
        self._unsampled = 0.0
        # A process that was killed in mid-call would never answer, so changes wait for both.
        self._between_ticks = asyncio.Lock()
        self._between_samples = asyncio.Lock()

    async def tick(self, tick: Tick) -> None:
        rates = self._oracle.rates(tick.time)
        async with self._between_ticks:
            has_moves = False
            if self.planning:
                has_moves = await self._follow(self.planning.tick(tick.number, rates))
            elif not self.outage.controller:
                await settle_counters(self.experiment)
                await self._collect_visits(self._visited_up())
                asked, self._asked = [(*key, n) for key, n in self._asked.items()], Counter()
                has_moves = await self.controller.call("tick", (tick.number, rates, asked))
            for name in ("fetch_moves", "store_fetched") if has_moves else ():
                await self._call_all(name, lambda _: None)

    async def _follow(self, steps: Steps) -> bool:
        name, argument = next(steps)
        while True:
            answers = await self._call_all(name, argument)
            try:
                results = {node: msgspec.convert(answers[node], RESULTS[name]) for node in answers}
                name, argument = steps.send(results)
            except StopIteration as end:
                return bool(end.value)

    async def usage(self, with_held: bool) -> list[Usage]:
        async with self._between_samples:
            answers = await self._call_all("usage", lambda _: with_held)
            live = {node: msgspec.convert(answer, Usage) for node, answer in answers.items()}
            live |= {node: idle_usage(with_held) for node in self.routers}
            return [self._killed.usage(node, live.get(node)) for node in self._nodes]

    async def set_clock(self, zero: float) -> None:
        """Visitors' requests get their workload time from this."""
        self._zero = zero
        await asyncio.gather(
            *(self._daemons.call(n, "set_clock", zero) for n in self._visited_up())
        )

    async def take_visits(self) -> list[Visited]:
        """Those that have ended since the last call."""
        async with self._between_samples:
            await self._collect_visits(self._visited_up())
        visits, self._visits = self._visits, []
        return visits

    async def settle(self) -> None:
        """Waits for the caches to finish with responses that their visitors have left."""
        deadline = time.monotonic() + _SETTLING_SECONDS
        async with self._between_samples:
            nodes = set(self._nodes) - (self.routers - self._visited)
            while time.monotonic() < deadline and any(
                await asyncio.gather(
                    *(self._daemons.call(node, "is_busy") for node in nodes - self.outage.daemons)
                )
            ):
                await asyncio.sleep(_POLL_SECONDS)

    async def _collect_visits(self, nodes: set[int]) -> None:
        asked = sorted(nodes)
        answers = await asyncio.gather(*(self._daemons.call(node, "visits") for node in asked))
        for node, answer in zip(asked, answers, strict=True):
            for when, visit in codec.decode_as(answer, list[tuple[float, Visit]]):
                self._visits.append(Visited(when, node, visit))
                if self._counts_demand and visit.object is not None:
                    self._asked[node, visit.object] += 1

    def _visited_up(self) -> set[int]:
        return self._visited - self.outage.daemons

    async def reports(self) -> list[bytes]:
        live = await self._call_all("report", lambda _: None)
        reports = self._killed.reports | live
        reports |= {node: self._daemons.idle_report(node) for node in self.routers}
        return [reports[node] for node in self._nodes]

    async def policy_fault(self) -> str | None:
        """An exception of the policy's that a daemon has survived."""
        return next(filter(None, (await self._call_all("fault", lambda _: None)).values()), None)

    async def wire(self, seconds: float) -> Wire | None:
        """The wire account since the last one; None while the controller is down."""
        async with self._between_samples:
            self._unsampled += seconds
            if self.outage.controller:
                return None
            seconds, self._unsampled = self._unsampled, 0
            return _wire_in(await self.controller.call("sample", seconds))

    async def wire_total(self, seconds: float) -> Wire | None:
        """The wire account since the controller's `end_warmup`."""
        return _wire_in(await self.controller.call("total", seconds))

    async def contents(self, node: int) -> Any:
        """The chunks that the node holds, packed; the bytes that it uses; and its capacity."""
        self.expect(node, down=False)
        return await self._daemons.call(node, "contents")

    def expect(self, node: int, down: bool) -> None:
        name = self.experiment.setting.network.name(node)
        if node in self.experiment.setting.network.routers:
            raise InputError(f"{name!r} is a router, with no cache.")
        if (node in self.outage.daemons) != down:
            raise InputError(f"the daemon of {name!r} is {'up' if down else 'down'}.")

    async def set_outage(self, outage: Outage) -> None:
        """Makes this, and nothing else, be down. Returns once the controller has caught up,
        which it does by itself: from port status, and from the daemons' connections."""
        async with self._between_ticks, self._between_samples:
            before, self.outage = self.outage, outage
            self.links_down |= outage.links
            network = self.experiment.setting.network
            if outage.controller and not before.controller:
                self.controller.kill()
            for link in before.links - outage.links:
                await set_link(network, link, is_up=True)
            for link in outage.links - before.links:
                await set_link(network, link, is_up=False)
            for node in sorted(outage.daemons - before.daemons):
                await self._collect_visits(self._visited & {node})
                usage, report = await self._daemons.call(node, "final_figures")
                self._daemons.kill(node)
                self._killed.keep(node, msgspec.convert(usage, Usage), report)
            await asyncio.gather(*map(self._daemons.start, before.daemons - outage.daemons))
            if self._zero is not None:
                await self.set_clock(self._zero)
            if before.controller and not outage.controller:
                await self.controller.restart(sorted(outage.daemons))
            if not outage.controller:
                await self.controller.converge(outage)
                await settle_counters(self.experiment)
                self.links_down = outage.links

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
        nodes = [n for n in self._nodes if n not in self.outage.daemons and n not in self.routers]
        answers = await asyncio.gather(*(self._daemons.call(n, name, argument(n)) for n in nodes))
        return dict(zip(nodes, answers, strict=True))


def _wire_in(answer: bytes | None) -> Wire | None:
    """None if a switch has lost its counters."""
    return None if answer is None else codec.decode_as(answer, Wire)
