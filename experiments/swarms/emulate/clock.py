"""The workload's time, which runs at a multiple of real time, and how well the machine keeps it."""

import os
import time
from pathlib import Path
from typing import Any

from .scale import Scale

_MOST_LATE_SHARE = 0.05
_MOST_BUSY_SHARE = 0.9
_IDLE_COLUMNS = slice(3, 5)
_TIME_COLUMNS = 8


class Clock:
    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._started = time.monotonic()
        self._ticks_at_start = _processor_ticks()
        self._steps = self._late_steps = 0

    def now(self) -> float:
        return (time.monotonic() - self._started) * self._scale.speed

    def real_seconds_until(self, moment: float) -> float:
        return max(0, moment - self.now()) / self._scale.speed

    def note_done(self, due: float) -> None:
        """A step is late if it ends more than one of the cache's updates after it was due."""
        self._steps += 1
        self._late_steps += self.now() - due > self._scale.update_seconds

    def strain(self) -> dict[str, Any]:
        (idle, total), (idle_before, total_before) = _processor_ticks(), self._ticks_at_start
        busy = 1 - (idle - idle_before) / (total - total_before) if total > total_before else 0
        return {"late_share": self._late_steps / max(1, self._steps), "busy_share": busy}


def caveats(late_share: float, busy_share: float) -> list[str]:
    signs = []
    if late_share > _MOST_LATE_SHARE:
        signs.append(f"{late_share:.0%} of the arrivals, updates and readings were late")
    if busy_share > _MOST_BUSY_SHARE:
        signs.append(f"its processors were {busy_share:.0%} busy")
    if not signs:
        return []
    return [
        f"The machine did not keep up: {' and '.join(signs)}, so peers may have been slower than "
        "the scenario says. Lower emulation.speed or workload.rate, or stop other programs."
    ]


def _processor_ticks() -> tuple[int, int]:
    """Idle and in all, of the processors that this run may use."""
    usable = {f"cpu{number}" for number in os.sched_getaffinity(0)}
    idle = total = 0
    for line in Path("/proc/stat").read_text().splitlines():
        name, *columns = line.split()
        if name in usable:
            idle += sum(map(int, columns[_IDLE_COLUMNS]))
            total += sum(map(int, columns[:_TIME_COLUMNS]))
    return idle, total
