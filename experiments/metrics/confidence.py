"""Confidence intervals over seeds."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean, stdev
from typing import NamedTuple

# The least and the greatest value that a figure can take.
Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)
NOT_NEGATIVE: Range = (0, math.inf)
SHARE: Range = (0, 1)
# A policy can cost more than it saves.
SAVING: Range = (-math.inf, 1)


class Spread(NamedTuple):
    """A mean, and the ends of its confidence interval. One sample has NaN for those."""

    mean: float
    low: float
    high: float
    is_cut: bool = False

    def text(self, show: Callable[[float], str]) -> str:
        """An interval that is cut is lopsided, so it gives both ends."""
        if self.is_cut:
            return f"{show(self.mean)} ({show(self.low)} to {show(self.high)})"
        margin = self.high - self.mean
        return show(self.mean) + ("" if math.isnan(margin) else f" ± {show(margin)}")


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% confidence interval by Student's t."""

    mean: float
    margin: float

    @classmethod
    def of(cls, samples: Sequence[float]) -> "Estimate":
        if len(samples) < 2:
            return cls(fmean(samples), float("nan"))
        # Much quicker to load than scipy.stats.
        from scipy.special import stdtrit

        spread = stdev(map(float, samples)) / len(samples) ** 0.5
        return cls(fmean(samples), float(stdtrit(len(samples) - 1, 0.975) * spread))

    def cut_to(self, within: Range) -> Spread:
        """The true mean lies in the range, so the cut interval holds it just as often."""
        low, high = self.mean - self.margin, self.mean + self.margin
        # The switches' counters can put a figure a little outside its range.
        least, most = min(within[0], self.mean), max(within[1], self.mean)
        is_cut = low < least or high > most
        return Spread(
            self.mean, least if low < least else low, most if high > most else high, is_cut
        )

    def __format__(self, spec: str) -> str:
        spec = spec or ".3g"
        has_margin = self.margin == self.margin
        return f"{self.mean:{spec}}" + (f" ± {self.margin:{spec}}" if has_margin else "")

    def __str__(self) -> str:
        return format(self)


def error_bars(spreads: Sequence[Spread]) -> tuple[list[float], list[list[float]]]:
    """The means, and how far the bars reach below and above them, as Matplotlib takes them."""
    reach = [[s.mean - s.low for s in spreads], [s.high - s.mean for s in spreads]]
    return [spread.mean for spread in spreads], reach
