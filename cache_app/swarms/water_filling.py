"""Shares a bandwidth among costs that are each a hyperbola, or the lower of two.

By equations 8 and 9, all that get some save the same at the margin, -ζ. A hyperbola's rate is
linear in the level, 1 / sqrt(-ζ), so the level that uses up the bandwidth is found by one sweep.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

# The problem holds the knapsack problem, so the search needs an end. Even the first split leaves
# an error of less than one curve's cost.
MAX_SPLITS = 32


class Hyperbola(NamedTuple):
    # The cost at a rate of 0, and the rate that halves it, which is infinite for a flat line.
    height: float
    halving: float

    def cost(self, rate: float) -> float:
        return self.height / (1 + rate / self.halving)

    def stage(self) -> Stage:
        slope = math.sqrt(self.height) * math.sqrt(self.halving)
        start = math.sqrt(self.halving) / math.sqrt(self.height) if self.height else math.inf
        return Stage(start, slope, self.halving)


class Stage(NamedTuple):
    """From the level `start` on, the best rate is slope × level - offset."""

    start: float
    slope: float
    offset: float


class Curve(NamedTuple):
    hyperbolas: tuple[Hyperbola, ...]
    stages: tuple[Stage, ...]

    @classmethod
    def of(cls, *hyperbolas: Hyperbola) -> Curve:
        """Of two, the first is the lower at small rates and the second at large ones."""
        stages = [hyperbola.stage() for hyperbola in hyperbolas]
        if len(stages) == 2:
            jump = _jump(*hyperbolas)
            stages = [stages[0]] * (stages[0].start < jump) + [stages[1]._replace(start=jump)]
        return cls(hyperbolas, tuple(stage for stage in stages if stage.start < math.inf))

    def cost(self, rate: float) -> float:
        return min([hyperbola.cost(rate) for hyperbola in self.hyperbolas], default=0)


def fill(curves: Sequence[Curve], bandwidth: float) -> list[float]:
    """The rates with the least total cost.

    If the bandwidth runs out within a curve's jump from one hyperbola to the other, the problem
    is split in two, one for each: branch and bound, with the Lagrangian as the bound.
    """
    best, level, jumper = _sweep(curves, bandwidth)
    if jumper is None:
        return best
    least = _cost(curves, best)
    problems = [(-math.inf, 0, jumper, list(curves))]
    for split in range(MAX_SPLITS):
        if not problems or problems[0][0] >= least:
            break
        _, _, number, whole = heapq.heappop(problems)
        for side, hyperbola in enumerate(whole[number].hyperbolas):
            part = [*whole[:number], Curve.of(hyperbola), *whole[number + 1 :]]
            rates, level, jumper = _sweep(part, bandwidth)
            if (cost := _cost(curves, rates)) < least:
                best, least = rates, cost
            if jumper is not None:
                bound = _cost(part, rates) - (bandwidth - sum(rates)) / level / level
                heapq.heappush(problems, (bound, 2 * split + side, jumper, part))
    return best


def _sweep(curves: Sequence[Curve], bandwidth: float) -> tuple[list[float], float, int | None]:
    """Raises the level: the rates, the last level, and the curve whose jump did not fit."""
    steps = [(stage, number) for number, curve in enumerate(curves) for stage in curve.stages]
    steps.sort()
    entered: dict[int, Stage] = {}
    slope = offset = 0.0
    level, jumper = math.inf, None
    for stage, number in steps:
        start, more_slope, more_offset = stage
        if start >= level:
            break
        if number in entered:
            more_slope -= entered[number].slope
            more_offset -= entered[number].offset
        slope, offset = slope + more_slope, offset + more_offset
        level = (bandwidth + offset) / slope if slope > 0 else start
        if level < start:
            level, jumper = start, number if len(curves[number].hyperbolas) == 2 else None
            break
        entered[number] = stage
    rates = [0.0] * len(curves)
    for number, (_, slope, offset) in entered.items():
        rates[number] = max(0.0, slope * level - offset)
    # Offsets that dwarf the bandwidth leave rounding errors.
    if (total := sum(rates)) > bandwidth * (1 + 1e-12):
        rates = [rate / total * bandwidth for rate in rates]
    return rates, level, jumper


def _jump(first: Hyperbola, second: Hyperbola) -> float:
    """The level at which one line is tangent to both."""
    early, late = first.stage(), second.stage()
    if math.inf > early.slope > late.slope:
        level = (early.offset - late.offset) / (2 * (early.slope - late.slope))
        if level >= early.start:
            return level
    if not first.height:
        return math.inf
    # The line touches the first at a rate of 0.
    excess = math.sqrt(max(0, second.height - first.height)) * math.sqrt(second.halving)
    return (late.slope + excess) / first.height


def _cost(curves: Sequence[Curve], rates: Sequence[float]) -> float:
    return sum(map(Curve.cost, curves, rates))
