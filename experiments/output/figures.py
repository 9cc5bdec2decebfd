"""Figures, in colours and dashes that colour-blind readers can tell apart."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

# The palette of Okabe and Ito.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]
_DASHES = ["-", "--", "-.", ":"]
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS * len(_DASHES))
    + cycler(linestyle=_DASHES * len(COLOURS)),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "font.size": 10,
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
    figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def over_time(series: Mapping[str, Sequence[Mapping[str, Any]]], warmup: float) -> str:
    """The three headline metrics against workload time, a line for each policy."""
    with styled_figure(11, 3.6) as figure:
        for axes, (metric, title) in zip(figure.subplots(1, 3), AXIS_TITLES.items(), strict=True):
            lines = []
            for rows in series.values():
                busy = [row for row in rows if row["requests"]]
                times, values = [row["time"] for row in busy], [row[metric] for row in busy]
                lines += axes.plot(times, values, marker="o" if len(busy) < 3 else None)
            if warmup:
                axes.axvspan(0, warmup, color="#eeeeee", zorder=0)
            axes.set(xlabel="Workload time (s)", ylabel=title)
            axes.set_xlim(left=0)
            axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
            if metric == "ntc" and axes.get_ylim()[1] > 1000:
                axes.yaxis.set_major_formatter(EngFormatter())
        legend = figure.legend(
            lines, ["-"] * len(lines), loc="outside upper center", ncols=4, frameon=False
        )
        # Set afterwards, because a legend skips labels that start with an underscore.
        for text, name in zip(legend.get_texts(), series, strict=True):
            # A label with dollar signs is not a formula.
            text.set_parse_math(False)
            text.set_text("".join(c if c.isprintable() else " " for c in name[:40]))
        return to_svg(figure)
