"""A metric against the first varied key: a line for each policy, a panel for the other keys."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

from cachelab.topos.support.errors import InputError

from ..metrics.confidence import error_bars
from ..report.choices import Choices
from ..report.figures import plain_label
from ..report.layout import Chart, Panel, Room
from ..report.looks import looks
from ..report.scales import Scale, wrapped
from ..scenario.sizes import parse_bytes
from .grid import Axis, shown
from .names import name_of
from .plan import Cell
from .results import Pooled, SweepResults

MOST_PANELS = 24
# From this ratio of the largest value to the smallest, the axis is logarithmic.
_WIDE_RATIO = 50
_QUANTITY = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)\s*([A-Za-z%]*)")
# More letters than this do not fit side by side under a panel.
_LEVEL_LETTERS = 26
_LONGEST_TICK = 28


def panels_of(table: SweepResults) -> list[Cell]:
    return sorted({row.cell[1:] for row in table.pooled})


class Plots:
    def __init__(self, table: SweepResults, choices: Choices) -> None:
        self._table, self._choices = table, choices
        self._labels = list(dict.fromkeys(row.label for row in table.pooled))
        axes, is_of_swarms = table.plan.axes, "incoming_mbps" in table.metrics
        self._names = [choices.labels.get(a.key, name_of(a, is_of_swarms)) for a in axes]
        axis = axes[0] if axes else Axis("", [""])
        self._ticks = _distinct([shown(value) for value in axis.values])
        # None for values that have no order.
        self._across: Scale | None = None
        if places := _quantities(axis.values):
            is_log = "x" in choices.log or max(places) >= _WIDE_RATIO * min(places) > 0
            marks = dict(sorted(zip(places, self._ticks, strict=True)))
            scale = Scale(self._names[0], places, is_log=is_log, marks=marks)
            self._across = scale.named(axis.key, choices)
        elif "x" in choices.log:
            reason = f"the values of {axis.key} are not numbers of one kind"
            raise InputError(f"--log x: {reason if axes else 'no key is varied'}. Remove it.")

    def chart(self, metric: str) -> Chart:
        cells = panels_of(self._table)[:MOST_PANELS]
        rows = [r for r in self._table.pooled if metric in r.estimates and r.cell[1:] in cells]
        spreads = (row.estimates[metric][1] for row in rows)
        up = Scale.of_metric(metric, spreads, self._choices, has_zero=False)
        panels, others = [], list(zip(self._names, self._table.plan.axes, strict=True))[1:]
        for cell in cells:
            titles = [
                f"{name}: {shown(axis.values[at])}"
                for (name, axis), at in zip(others, cell, strict=True)
            ]
            draw = partial(self._draw, metric, [r for r in rows if r.cell[1:] == cell], up, titles)
            against = [f"against {name}" for name in self._names[:1]]
            panels.append(Panel(", ".join([up.title, *against, *titles, "by policy"]), draw))
        more_lines = 1.5 * len(others) + self._is_slanted() * max(map(len, self._ticks)) / 3
        return Chart(panels, [up, *filter(None, [self._across])], self._labels, None, more_lines)

    def _draw(
        self, metric: str, rows: list[Pooled], up: Scale, titles: list[str], axes: Any, room: Room
    ) -> None:
        across, count, letters = self._across, len(self._labels), room.letters("x")
        places = across.values if across else range(len(self._ticks))
        for at, (label, look) in enumerate(zip(self._labels, looks(count), strict=True)):
            # Values with no order get no line between them, and their policies stand side by side.
            shift = 0 if across else 0.7 * ((at + 0.5) / count - 0.5)
            points = sorted(
                (places[row.cell[0] if row.cell else 0] + shift, row.estimates[metric][1])
                for row in rows
                if row.label == label
            )
            if points:
                xs, spreads = zip(*points, strict=True)
                style = look.line(room.type_size) | ({} if across else {"linestyle": ""})
                axes.errorbar(xs, *error_bars(spreads), capsize=2, elinewidth=0.8, **style)
        up.apply(axes, "y", room.letters("y") - 3 * len(titles))
        if room.is_inner:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
        if across:
            across.apply(axes, "x", letters)
        else:
            slant = {"rotation": 90} if len(places) > 8 else {"rotation": 40, "ha": "right"}
            slant = slant if self._is_slanted() else {}
            axes.set_xticks(places, self._ticks, parse_math=False, **slant)
            axes.set_xlim(-0.5, len(places) - 0.5)
            axes.set_xlabel(wrapped("".join(self._names[:1]), letters), parse_math=False)
            axes.grid(visible=False, axis="x")
        if room.has_one_below:
            axes.set_xlabel("")
        title = "\n".join(wrapped(each, letters + 3) for each in titles)
        axes.set_title(title, size=room.type_size, parse_math=False)

    def _is_slanted(self) -> bool:
        return not self._across and max(map(len, self._ticks)) * len(self._ticks) > _LEVEL_LETTERS


def _distinct(texts: Sequence[str]) -> list[str]:
    """Shortened, unless two would then read the same."""
    short = [plain_label(text, _LONGEST_TICK) for text in texts]
    return short if len(set(short)) == len(texts) else [plain_label(t, len(t)) for t in texts]


def _quantities(values: list[Any]) -> list[float] | None:
    """The values as numbers, if they have one unit, as 5% and 10% do, or are all in bytes."""
    matches = [match for value in values if (match := _QUANTITY.fullmatch(shown(value)))]
    if len(matches) < len(values):
        return None
    if len(units := {match[2] for match in matches}) == 1:
        return [float(match[1]) for match in matches]
    try:
        # A plain number may be chunks.
        return None if "" in units else [float(parse_bytes(value)) for value in values]
    except InputError:
        return None
