"""One axis of a chart: its name, its limits and its ticks, linear or logarithmic."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..metrics.confidence import ANY, Range, Spread
from ..metrics.quantities import quantity
from .choices import Choices
from .figures import plain_label

_PAD = 0.05
# Beside the largest value, anything smaller than this share of it is a rounding error.
_NOTHING = 1e-12
_MOST_DECADE_TICKS = 7
_LONGEST_TITLE = 120


@dataclass
class Scale:
    """Every one of `values` is shown. So are the intervals' `ends`, where the scale has them."""

    title: str
    values: list[float]
    ends: list[float] = field(default_factory=list)
    is_log: bool = False
    within: Range = ANY
    is_percent: bool = False
    is_whole: bool = False
    # For a linear scale.
    has_zero: bool = False
    # The only ticks, if there are any.
    marks: Mapping[float, str] = field(default_factory=dict)
    # Then the title is left as it is.
    is_named_by_user: bool = False

    @classmethod
    def of_metric(
        cls, metric: str, spreads: Iterable[Spread], choices: Choices, has_zero: bool = True
    ) -> "Scale":
        known = [spread for spread in spreads if not math.isnan(spread.mean)]
        ends = [end for s in known for end in (s.low, s.high) if not math.isnan(end)]
        title, within, is_percent, *_ = quantity(metric)
        scale = cls(title, [s.mean for s in known], ends, "y" in choices.log, within, is_percent)
        scale.has_zero = has_zero
        return scale.named(metric, choices)

    def named(self, key: str, choices: Choices) -> "Scale":
        if key in choices.labels:
            self.title, self.is_named_by_user = choices.labels[key], True
        return self

    def note(self) -> str | None:
        """What a reader must be told about a log scale that cannot hold all that it shows."""
        if not self.is_log or not self.values:
            return None
        if not any(self.values):
            return f"{self.title}: every value is 0, so the axis is linear."
        if edge := self._linear_up_to():
            reason = "a log axis has no place for 0 or less"
            return f"{self.title}: {reason}, so this one is {self._linear_part(edge)}."
        if min(self.ends, default=1) <= 0:
            return f"{self.title}: an interval that reaches 0 runs off the log axis."
        return None

    def apply(self, axes: Any, side: str, length: float) -> None:
        """`side` is "x" or "y". `length` is that of the axis, in letters."""
        axis, edge = getattr(axes, f"{side}axis"), self._linear_up_to()
        is_log = self.is_log and any(self.values)
        shown = [*self.values, *self.ends]
        if edge:
            getattr(axes, f"set_{side}scale")("symlog", linthresh=edge, linscale=0.9)
            shown.append(0)
        elif is_log:
            getattr(axes, f"set_{side}scale")("log")
            shown = [value for value in shown if value > max(self.values) * _NOTHING]
        elif self.has_zero:
            shown.append(0)
        transform = axis.get_transform()
        low, high = transform.transform([min(shown, default=0), max(shown, default=0)])
        if high - low <= _NOTHING * abs(high):
            reach = 0.5 if is_log else abs(high) / 10
            low, high = low - reach, high + (reach or 1)
        # Bars and time start right at the axis, unless a line would hide in it.
        is_flush = self.has_zero and not is_log and not low and (side == "x" or all(self.values))
        pad = (high - low) * _PAD
        low, high = low - pad * (not is_flush), high + pad
        least, most = transform.inverted().transform([low, high]).tolist()

        marks = self.marks or self._marks(least, most, is_log, 7 if side == "y" else length / 6.5)
        places = (transform.transform(list(marks)) - low) / (high - low) * length if marks else []
        kept, free_from = {}, -math.inf
        for (value, text), place in zip(marks.items(), places, strict=True):
            half = (len(text) + 1) / 2 if side == "x" else 1
            if place - half >= free_from:
                kept[value], free_from = text, place + half
        axis.set_ticks(list(kept), list(kept.values()), parse_math=False)
        axis.set_ticks([], minor=True)
        axes.set(**{f"{side}lim": (least, most)})
        title = wrapped(self.title, length)
        if edge and not self.is_named_by_user:
            title += "\n" + wrapped(self._linear_part(edge), length)
        axis.set_label_text(title, parse_math=False)

    def _linear_up_to(self) -> float | None:
        """The power of ten below which a log scale turns linear, if it has to."""
        least = max(map(abs, self.values), default=0) * _NOTHING
        if not self.is_log or not least or min(self.values) > least:
            return None
        return 10.0 ** math.floor(math.log10(min(abs(v) for v in self.values if abs(v) > least)))

    def _linear_part(self, edge: float) -> str:
        start = -edge if min([*self.values, *self.ends]) < 0 else 0
        return f"linear from {self._text(start)} to {self._text(edge)}"

    def _marks(self, low: float, high: float, is_log: bool, count: float) -> dict[float, str]:
        """Round values, none of them outside what the figure can be."""
        low = max(low, min([self.within[0], *self.values]))
        high = min(high, max([self.within[1], *self.values]))
        edge = self._linear_up_to()
        if edge or (is_log and high > 10 * low):
            first = math.floor(math.log10(edge or low))
            powers = range(first, math.floor(math.log10(max(high, -low))) + 1)
            steps = (1, 2, 5) if len(powers) <= 3 and -low < (edge or 0) else (1,)
            sizes = [step * 10.0**power for power in powers for step in steps]
            sizes = sizes[:: math.ceil(len(powers) / _MOST_DECADE_TICKS) or 1]
            values = [*(-size for size in reversed(sizes)), 0, *sizes] if edge else sizes
        else:
            locator = MaxNLocator(max(2, int(count)), steps=[1, 2, 5, 10], integer=self.is_whole)
            values = np.asarray(locator.tick_values(low, high)).tolist()
        slack = 0 if is_log and not edge else (high - low) * _NOTHING
        values = [value for value in values if low - slack <= value <= high + slack]
        has_prefix = max(map(abs, values), default=0) >= 10_000
        return {value: self._text(value, has_prefix) for value in values}

    def _text(self, value: float, has_prefix: bool = False) -> str:
        unit = ""
        if self.is_percent:
            value, unit = value * 100, "%"
        elif has_prefix and abs(value) >= 1000:
            power = min(5, int(math.log10(abs(value)) / 3 + 1e-9))
            value, unit = value / 1000**power, f" {'kMGTP'[power - 1]}"
        return f"{value + 0:,.10g}{unit}".replace("-", "\N{MINUS SIGN}")


def wrapped(text: str, letters: float) -> str:
    return textwrap.fill(plain_label(text, _LONGEST_TITLE), max(12, int(letters)))
