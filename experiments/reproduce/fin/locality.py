"""Figures 3 and 4, and table I: how far collaboration reaches."""

from typing import Any

import numpy as np

from ...report.figures import COLOURS
from ..study import Study
from .runs import FORMS, RADIUS, Agreement, Runs

# Our reading of the paper's "minuscule".
_MINUSCULE = 0.05


def reach(run: Agreement) -> dict[str, float]:
    return {
        "mean radius": run.radii().mean(),
        "radius up to 3": (run.radii() <= 3).mean(),
        "mean farthest fetch": run.radii(least=0).mean(),
        "local bytes": run.shares_by_hops[0],
        "non-local bytes from 1 hop": run.from_neighbours,
        "bytes from beyond 2 hops": run.shares_by_hops[3:].sum(),
        "overlap": run.details["content_overlap"],
    }


def show(study: Study, runs: Runs) -> None:
    """Each map's small cache comes just before its large one."""
    _draw(study, runs)
    rows: list[dict[str, Any]] = [
        {"form": form, "network": name, "cache (objects)": cache, **reach(run)}
        for (form, name, cache), run in runs.items()
    ]
    study.table("neighbourhoods", "The neighbourhoods in figures.", rows)

    def column(key: str, form: str = "paper") -> Any:
        """A row for each map, with the small cache and the large one."""
        return np.reshape([row[key] for row in rows if row["form"] == form], (-1, 2))

    def claim(text: str, paper: str, key: str, spec: str, holds: Any) -> None:
        printed, improved = (
            "; ".join(f"{small:{spec}} and {large:{spec}}" for small, large in column(key, form))
            for form in FORMS
        )
        measured = f"{printed} (improved: {improved})"
        study.claim(text, paper=paper, measured=measured, holds=holds(column(key)).all())

    text = "Most nodes need a radius of 3 hops at most"
    claim(text, "over 80%", "radius up to 3", ".0%", lambda share: share > 0.8)
    text = "Direct neighbours serve most non-local bytes"
    claim(text, "60% or more", "non-local bytes from 1 hop", ".0%", lambda share: share >= 0.6)
    text = f"Under {_MINUSCULE:.0%} of the bytes come from beyond 2 hops"
    claim(text, "minuscule", "bytes from beyond 2 hops", ".1%", lambda share: share < _MINUSCULE)
    text = "Doubling the caches shrinks the mean radius"
    claim(text, "AT&T 2.01 and 1.71", "mean radius", ".2f", lambda pairs: np.diff(pairs) < 0)
    text = "Doubling the caches raises content overlap"
    claim(text, "37.8% and 62.3%", "overlap", ".1%", lambda pairs: np.diff(pairs) > 0)
    text = "Larger caches serve a larger share locally"
    claim(text, "rises with size", "local bytes", ".1%", lambda pairs: np.diff(pairs) > 0)

    shares = [run.shares_by_hops for (form, _, _), run in runs.items() if form == "paper"]
    study.claim(
        "The share of bytes falls with distance",
        paper="at every cache size",
        measured="; ".join(", ".join(f"{share:.1%}" for share in each) for each in shares),
        holds=(np.diff(shares) <= 0).all(),
    )


def _draw(study: Study, runs: Runs) -> None:
    hops = np.arange(RADIUS + 1)
    colours = dict(zip(dict.fromkeys(key[1:] for key in runs), COLOURS, strict=False))
    caption = (
        "Figure 3. Left: the farthest ring that gives a node 1% of its utility. Right: the "
        "distance of the bytes that caches serve."
    )
    with study.figure("figure-3", caption) as figure:
        left, right = figure.subplots(1, 2)
        for (form, name, cache), run in runs.items():
            dashes = "-" if form == "paper" else "--"
            style = {"color": colours[name, cache], "linestyle": dashes, "marker": "."}
            within = (run.radii() <= hops[:, None]).mean(axis=1)
            left.plot(hops, within, label=f"{name}, {cache} objects, {form}", **style)
            right.plot(hops, run.shares_by_hops.cumsum(), **style)
        left.set(xlabel="Radius (hops)", ylabel="Share of nodes, cumulative", xticks=hops)
        right.set(xlabel="Distance (hops)", ylabel="Share of bytes, cumulative", xticks=hops)
        figure.legend(loc="outside right center", frameon=False)

    shares = np.array([run.shares_by_hops for run in runs.values()])
    caption = "Figure 4. The share of the cache-served bytes that comes from each distance."
    with study.figure("figure-4", caption, 6, 1 + 0.4 * len(runs)) as figure:
        axes = figure.subplots()
        axes.imshow(shares, aspect="auto", cmap="Blues", vmax=2.2 * shares.max())
        for (row, distance), share in np.ndenumerate(shares):
            axes.text(distance, row, f"{share:.1%}", ha="center", va="center", size=9)
        axes.set_yticks(range(len(runs)), [f"{form}\n{name}, {size}" for form, name, size in runs])
        axes.set(xlabel="Distance (hops)", ylabel="Form, network and\ncache size (objects)")
        axes.set_xticks(hops)
        axes.grid(False)
