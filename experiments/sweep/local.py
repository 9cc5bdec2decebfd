"""Runs points on this machine."""

import os
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from .messages import PointResult, PointSpec
from .plan import Point
from .runner import Runner

POLL_SECONDS = 0.1
# An emulation keeps its switch, its controller, its users and its daemons busy at once.
_CORES_AN_EMULATION = 4
# What takes a small point longer to load than to run.
_PRELOADED = (f"{__package__}.point", "scipy.optimize")

Finished = Generator[tuple[Point, PointResult], None, None]


def points_at_once(backend: str, cores: int) -> int:
    return max(1, cores // _CORES_AN_EMULATION if backend == "emulate" else cores)


class Local:
    def __init__(self, backend: str, jobs: int | None) -> None:
        has_affinity = hasattr(os, "sched_getaffinity")
        cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
        self._jobs = jobs or points_at_once(backend, cores)
        self.place = f"{self._jobs} at a time"

    def run(
        self, specs: Iterable[tuple[Point, PointSpec]], is_stopped: Callable[[], bool]
    ) -> Finished:
        waiting = iter(specs)
        idle: list[Runner] = []
        busy: dict[Future[PointResult], tuple[Point, Runner]] = {}
        with ThreadPoolExecutor(self._jobs) as threads:
            try:
                while not is_stopped():
                    for point, spec in islice(waiting, self._jobs - len(busy)):
                        runner = idle.pop() if idle else Runner(_PRELOADED)
                        busy[threads.submit(runner.ask, spec)] = point, runner
                    if not busy:
                        return
                    for future in wait(busy, POLL_SECONDS, FIRST_COMPLETED).done:
                        point, runner = busy.pop(future)
                        if runner.is_alive:
                            idle.append(runner)
                        yield point, future.result()
            finally:
                for runner in [*idle, *(runner for _, runner in busy.values())]:
                    runner.close()
