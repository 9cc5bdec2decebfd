"""Figures for a whole run, from the nodes' reports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from ...catalog import Catalog


def summarise(catalog: Catalog, reports: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    def total(key: str) -> Any:
        return sum(report[key] for report in reports)

    gains = [r["utility"] - r["stand_alone_utility"] for r in reports if r["bargains"]]
    return {
        "utility": total("utility"),
        "fractional_utility": total("fractional_utility"),
        "stand_alone_utility": total("stand_alone_utility"),
        "nodes_worse_off": sum(r["utility"] < r["stand_alone_utility"] * 0.999999 for r in reports),
        "fairness": jain_index(gains),
        "content_overlap": content_overlap(catalog, [report["_held"] for report in reports]),
        "mean_radius": total("radius") / len(reports),
        "messages": total("messages"),
        "values_per_iteration": total("values_per_iteration"),
        # Equation 18, with one value for c.
        "values_per_iteration_by_formula": 2 * len(catalog) * total("neighbourhood"),
    }


def jain_index(gains: Sequence[float]) -> float:
    """1 if all gain alike, and 1/n if one node has all the gain."""
    squares = sum(gain**2 for gain in gains)
    return sum(gains) ** 2 / (len(gains) * squares) if squares else 1.0


def content_overlap(catalog: Catalog, holdings: Sequence[Sequence[int]]) -> float:
    """The share of one cache's bytes that another holds too, averaged over all ordered pairs."""
    caches = [held for held in holdings if held]
    if len(caches) < 2:
        return 0.0
    copies, sizes = Counter(obj for held in caches for obj in held), catalog.sizes
    shared = (
        sum(sizes[obj] * (copies[obj] - 1) for obj in held) / sum(sizes[obj] for obj in held)
        for held in caches
    )
    return fmean(shared) / (len(caches) - 1)
