"""Figures, in colours and dashes that colour-blind readers can tell apart."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from ..metrics.quantities import quantity

log = logging.getLogger(__name__)

# The palette of Okabe and Ito, and five more that lie far from it and from each other.
COLOURS = [
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"),
    *("#882255", "#8C9A1E", "#8A3FFC", "#8A8A8A", "#654B00"),
]
DASHES = ["-", "--", "-.", ":"]
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS * len(DASHES))
    + cycler(linestyle=DASHES * len(COLOURS)),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "font.size": 10,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "cachelab",
}
AXIS_TITLES = {metric: quantity(metric).title for metric in ("ntc", "aht", "byte_hit_ratio")}


@contextmanager
def styled_figure(width: float, height: float, type_size: float = 10) -> Iterator[Figure]:
    """In inches and points. Lines are as much thinner as the type is smaller."""
    sizes: dict[Any, Any] = {"font.size": type_size, "lines.linewidth": 0.15 * type_size}
    with matplotlib.rc_context(_STYLE | sizes):
        yield Figure(figsize=(width, height), layout="constrained")


def to_svg(figure: Figure) -> str:
    text = io.StringIO()
    with warnings.catch_warnings():
        # The browser draws the text, so a glyph that Matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def to_image(figure: Figure, kind: str) -> bytes:
    """As "svg" or "pdf". Call it while the figure's style is in force."""
    if kind == "svg":
        return to_svg(figure).encode(errors="replace")
    image = io.BytesIO()
    with noting_missing_letters():
        figure.savefig(image, format=kind, metadata={"CreationDate": None})
    return image.getvalue()


@contextmanager
def noting_missing_letters(matters: bool = True) -> Iterator[None]:
    """Gives one warning in place of Matplotlib's, which come for each letter."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    if matters and any("missing from" in str(warning.message) for warning in caught):
        log.warning("The font lacks some letters of the names. Draw an .svg file to see them.")


def plain_label(label: str, most: int = 40) -> str:
    head = most * 3 // 8
    short = label if len(label) <= most else f"{label[:head]}…{label[head + 1 - most :]}"
    return "".join(c if c.isprintable() else " " for c in short)
