"""Figures, in colours and dashes that colour-blind readers can tell apart."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

# The palette of Okabe and Ito.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]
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
AXIS_TITLES = {
    "ntc": "NTC (cost per second)",
    "aht": "AHT (hops)",
    "byte_hit_ratio": "Byte-hit ratio",
}


@contextmanager
def styled_figure(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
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
    figure.savefig(image, format=kind, metadata={"CreationDate": None})
    return image.getvalue()
