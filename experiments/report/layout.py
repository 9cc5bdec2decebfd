"""Lays a chart's panels out: apart for a page, which wraps them, or together in a file."""

import logging
import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from .figures import noting_missing_letters, plain_label, styled_figure, to_image
from .looks import looks
from .scales import Scale

log = logging.getLogger(__name__)

# Lengths are in inches, and type sizes in points.
PAPER_TYPE = 8
_PAGE_TYPE, _SCREEN_TYPE = 9, 10
# A page has room for four of the narrow ones or three of the wide, and a phone for one.
_NARROW_PANEL, _WIDE_PANEL = 3.0, 3.7
_SCREEN_WIDTH = 11
_ROOMY_PANEL, _TIGHT_PANEL = 2.2, 1.6
_TALLEST = 9
_PHONE_WIDTH = 3.9
# A letter's mean width, in type sizes.
_LETTER = 0.58


class Room(NamedTuple):
    """What a panel has to draw in."""

    width: float
    height: float
    type_size: float
    # Whether other panels stand in its row, and whether one is to its left.
    has_neighbours: bool = False
    is_inner: bool = False
    has_one_below: bool = False

    def letters(self, side: str) -> float:
        """How many fit along an axis, after the other axis has taken its room."""
        inches = self.width if side == "x" else self.height
        return (inches * 72 / self.type_size - (5 if side == "x" else 3)) / _LETTER


class Panel(NamedTuple):
    # For a reader who cannot see it.
    description: str
    draw: Callable[[Any, Room], None]


@dataclass
class Chart:
    panels: list[Panel]
    scales: Sequence[Scale]
    # The policies, in the order of their looks; none if the panels name them.
    legend: Sequence[str] = ()
    # A panel's height in lines of type: at the least, and beyond what suits its width.
    lines: float | None = None
    more_lines: float = 0
    # How many letters must fit across a panel.
    letters: int = 0

    def notes(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (scale.note() for scale in self.scales))))

    def height(self, width: float, type_size: float) -> float:
        line = 1.2 * type_size / 72
        usual = min(max(0.62 * width, 13 * line), 22 * line)
        return self.lines * line if self.lines else usual + self.more_lines * line


def joined(charts: Sequence[Chart]) -> Chart:
    """Of charts that have the same legend and height."""
    panels = [panel for chart in charts for panel in chart.panels]
    return replace(charts[0], panels=panels, scales=[s for chart in charts for s in chart.scales])


def for_page(chart: Chart) -> dict[str, Any]:
    """What the macro `chart` of page.html shows."""
    width = _WIDE_PANEL if len(chart.panels) < 4 else _NARROW_PANEL
    height = chart.height(1.2 * _WIDE_PANEL, _PAGE_TYPE)
    images = []
    for panel in chart.panels:
        with styled_figure(width, height, _PAGE_TYPE) as figure:
            panel.draw(figure.subplots(), Room(width, height, _PAGE_TYPE))
            # Done once, this takes half the time of a layout engine.
            with noting_missing_letters(matters=False):
                figure.set_layout_engine("none")
                figure.tight_layout(pad=0.6)
                figure.set_layout_engine(None)
            images.append((panel.description, to_image(figure, "svg")))
    keys = [look.for_page() for look in looks(len(chart.legend))]
    return {
        "images": images,
        "legend": list(zip(chart.legend, keys, strict=True)),
        "notes": chart.notes(),
    }


def for_file(chart: Chart, kind: str, width: float | None) -> bytes:
    """As "svg" or "pdf". With a `width` it is just so wide, and has a paper's type."""
    count, size = len(chart.panels), PAPER_TYPE if width else _SCREEN_TYPE
    full = width or min(_SCREEN_WIDTH, max(7.5, 3.7 * count))
    labels = [plain_label(label) for label in chart.legend]
    per_line = _legend_columns(labels, full, size)
    above = (math.ceil(len(labels) / per_line) * 1.45 + 0.6) * size / 72 if labels else 0

    def height_with(columns: int) -> float:
        return above + math.ceil(count / columns) * chart.height(full / columns, size)

    roomy, tight = (max(1, int(full / p * PAPER_TYPE / size)) for p in (_ROOMY_PANEL, _TIGHT_PANEL))
    tight = min(tight, max(1, int(full * 72 / size / (chart.letters * _LETTER + 2))))
    fitting = (n for n in range(roomy, tight + 1) if not width or height_with(n) <= _TALLEST)
    rows = math.ceil(count / next(fitting, tight))
    columns = math.ceil(count / rows)
    if width and height_with(columns) > _TALLEST:
        log.warning("A figure is taller than a page. Draw fewer panels, or use a larger --width.")
    with styled_figure(full, height_with(columns), size) as figure:
        room = Room(full / columns, chart.height(full / columns, size), size, columns > 1)
        for at, panel in enumerate(chart.panels):
            axes = figure.add_subplot(rows, columns, at + 1)
            place = room._replace(is_inner=bool(at % columns), has_one_below=at + columns < count)
            panel.draw(axes, place)
        if labels:
            lines = [Line2D([], [], **look.line(size)) for look in looks(len(labels))]
            add_legend(figure, lines, labels, per_line)
        return to_image(figure, kind)


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str], columns: int) -> None:
    spacing = {"handlelength": 3, "columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3}
    legend = figure.legend(
        handles,
        ["-"] * len(labels),
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        borderpad=0,
        **spacing,
    )
    # Set afterwards, because a legend skips labels that start with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        # A label with dollar signs is not a formula.
        text.set_parse_math(False)
        text.set_text(label)


def _legend_columns(labels: Sequence[str], width: float, type_size: float) -> int:
    entry = (max(map(len, labels), default=0) * _LETTER + 4.5) * type_size / 72
    lines = math.ceil(len(labels) / max(1, int(width / entry)))
    return math.ceil(len(labels) / lines) if labels else 1


def _are_ticks_crowded(axes: Any) -> bool:
    """Whether ticks that were set one by one would overlap on a phone."""
    if not isinstance(axes.xaxis.get_major_locator(), FixedLocator):
        return False
    places = (axes.transScale + axes.transLimits).transform([(x, 1) for x in axes.get_xticks()])
    letters = Room(_PHONE_WIDTH, 0, _SCREEN_TYPE).letters("x")
    ticks = zip(places[:, 0] * letters, axes.get_xticklabels(), strict=True)
    spans = sorted((place, len(tick.get_text()) / 2) for place, tick in ticks)
    return any(a + half_a > b - half_b for (a, half_a), (b, half_b) in pairwise(spans))


def stack_for_phone(figure: Figure) -> None:
    """Rearranges a finished figure: its panels in one column, each with its own axis names."""
    panels, size = figure.axes, _SCREEN_TYPE
    specs: dict[Any, Any] = {axes: axes.get_subplotspec() for axes in panels}
    across, up = figure.get_supxlabel(), figure.get_supylabel()
    for text in figure.texts:
        text.set_text("")
    for axes, spec in specs.items():
        row = [other.get_ylabel() for other, s in specs.items() if s.rowspan == spec.rowspan]
        column = [other.get_xlabel() for other, s in specs.items() if s.colspan == spec.colspan]
        axes.set_xlabel(textwrap.fill(axes.get_xlabel() or max([*column, across], key=len), 40))
        axes.set_ylabel(textwrap.fill(axes.get_ylabel() or max([*row, up], key=len), 28))
        axes.set_title(textwrap.fill(axes.get_title(), 38), size=size)
        axes.tick_params(labelbottom=True, labelleft=True)
        if _are_ticks_crowded(axes):
            axes.tick_params(axis="x", labelrotation=90)
    grid = figure.add_gridspec(len(panels), 1)
    for at, axes in enumerate(panels):
        axes.set_subplotspec(grid[at])

    # Inside so narrow a panel, a legend would cover the lines.
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in panels))]
    height = max(2.8 * len(panels) + 0.2, figure.get_figheight() - 0.6)
    if len(figure.legends) == len(legends) or len(panels) == 1:
        # A legend's own handle for error bars has neither their line nor their marker.
        drawn = {
            label: handle
            for axes in panels
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        for legend in legends:
            labels = [text.get_text() for text in legend.get_texts()]
            handles = list(map(drawn.get, labels, legend.legend_handles))
            legend.remove()
            add_legend(figure, handles, labels, _legend_columns(labels, _PHONE_WIDTH, size))
            height += len(labels) / _legend_columns(labels, _PHONE_WIDTH, size) * 1.5 * size / 72
    figure.set_size_inches(_PHONE_WIDTH, height)
    figure.set_layout_engine("constrained", h_pad=0.08)
