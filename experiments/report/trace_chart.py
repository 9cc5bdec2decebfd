"""The drawing of `cachelab trace`: popularity by rank, and the LRU miss-ratio curve."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import StrMethodFormatter
from numpy.typing import NDArray

from ..workloads.measures import Fit, Point
from .figures import styled_figure, to_image

_MOST_RANKS_DRAWN = 400


def trace_image(
    counts: NDArray[np.int64], fit: Fit | None, curve: Sequence[Point], has_sizes: bool, kind: str
) -> bytes:
    """As "svg", "pdf" or "png". `counts` are each object's requests."""
    ranked = np.sort(counts)[::-1]
    ranks = np.unique(np.geomspace(1, len(ranked), _MOST_RANKS_DRAWN).round().astype(int))
    with styled_figure(10, 4) as figure:
        popularity, misses = figure.subplots(1, 2)
        popularity.loglog(ranks, ranked[ranks - 1], ".", label="The trace")
        if fit:
            law = np.arange(1.0, fit.objects + 1) ** -fit.alpha
            ends = law[[0, -1]] * ranked[: fit.objects].sum() / law.sum()
            popularity.loglog([1, fit.objects], ends, label=f"Zipf, exponent {fit.alpha:.2f}")
        popularity.set(xlabel="Rank of the object", ylabel="Requests", title="Popularity")
        popularity.legend()
        percents = [point.percent for point in curve]
        misses.semilogx(percents, [p.miss_ratio for p in curve], marker="o", label="Requests")
        if has_sizes:
            misses.semilogx(percents, [p.byte_miss_ratio for p in curve], marker="s", label="Bytes")
            misses.legend()
        misses.xaxis.set_major_formatter(StrMethodFormatter("{x:g}%"))
        misses.set(xlabel="Cache size, of all objects together", xlim=(0.08, 125))
        misses.set(ylabel="Miss ratio", ylim=(0, 1.03), title="One LRU cache")
        if kind != "png":
            return to_image(figure, kind)
        image = io.BytesIO()
        figure.savefig(image, format=kind, dpi=150)
        return image.getvalue()
