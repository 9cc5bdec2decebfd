"""Figures 3 and 4: how far collaboration reaches."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...report.figures import COLOURS
from ..study import Study
from .runs import Agreement, Case


def neighbourhoods(study: Study, runs: Mapping[str, Mapping[int, Agreement]]) -> None:
    """`runs` has each map's results for the small cache, and then for the large one."""
    caption = (
        "Figure 3. The radius may grow to the diameter. Left: the farthest ring that gives a node "
        "1% of its utility. Right: the distance of the bytes that caches serve."
    )
    rows: list[dict[str, Any]] = []
    with study.figure("figure-3", caption) as figure:
        left, right = figure.subplots(1, 2)
        for colour, (name, by_cache) in zip(COLOURS, runs.items(), strict=False):
            for dashes, (cache, run) in zip(("-", "--"), by_cache.items(), strict=True):
                shares = run.shares_by_hops
                hops = np.arange(len(shares))
                style = {"color": colour, "linestyle": dashes, "marker": "."}
                within = (run.radii <= hops[:, None]).mean(axis=1)
                left.plot(hops, within, label=f"{name}, {cache} objects", **style)
                right.plot(hops, shares.cumsum(), **style)
                rows.append({"network": name, "nodes": len(run.radii), **_reach(cache, run)})
        left.set(xlabel="Radius (hops)", ylabel="Share of nodes, cumulative")
        right.set(xlabel="Distance (hops)", ylabel="Share of bytes, cumulative", ylim=(0, 1.05))
        for axes in (left, right):
            axes.locator_params(axis="x", integer=True)
        figure.legend(loc="outside right center", frameon=False)
    study.table("neighbourhoods", "The neighbourhoods in figures.", rows)

    def column(key: str) -> list[float]:
        return [row[key] for row in rows]

    def span(key: str) -> str:
        return f"{min(column(key)):.0%} to {max(column(key)):.0%}"

    def changes(key: str, spec: str) -> str:
        pairs = zip(runs, column(key)[::2], column(key)[1::2], strict=True)
        return "; ".join(f"{name} {small:{spec}} to {large:{spec}}" for name, small, large in pairs)

    def rise(key: str) -> list[float]:
        return list(np.subtract(column(key)[1::2], column(key)[::2]))

    study.claim(
        "Most nodes need a radius of 3 hops at most",
        paper="over 80%",
        measured=span("radius up to 3"),
        holds=min(column("radius up to 3")) > 0.8,
    )
    study.claim(
        "Direct neighbours serve most non-local bytes",
        paper="60% or more",
        measured=span("non-local bytes from 1 hop"),
        holds=min(column("non-local bytes from 1 hop")) >= 0.6,
    )
    study.claim(
        "Doubling the caches shrinks the mean radius",
        paper="Sprint 1.83 to 1.50",
        measured=changes("mean radius", ".2f"),
        holds=max(rise("mean radius")) < 0,
    )
    study.claim(
        "Doubling the caches raises content overlap",
        paper="37.8% to 62.3%",
        measured=changes("overlap", ".1%"),
        holds=min(rise("overlap")) > 0,
    )


def heatmap(study: Study, runs: Mapping[int, Agreement]) -> None:
    shares = np.array([run.shares_by_hops for run in runs.values()]).T
    caption = "Figure 4. AT&T: the share of the cache-served bytes that comes from each distance."
    with study.figure("figure-4", caption, width=6) as figure:
        axes = figure.subplots()
        axes.imshow(shares, origin="lower", aspect="auto", cmap="Blues", vmax=1.6 * shares.max())
        for (hops, column), share in np.ndenumerate(shares):
            axes.text(column, hops, f"{share:.1%}", ha="center", va="center")
        axes.set_xticks(range(len(runs)), map(str, runs))
        axes.set(xlabel="Cache size (objects)", ylabel="Distance (hops)")
        axes.grid(False)
    study.claim(
        "The share of bytes falls with distance",
        paper="at every cache size",
        measured=f"smallest cache, from 0 hops: {', '.join(f'{x:.0%}' for x in shares[:4, 0])}",
        holds=(np.diff(shares, axis=0) <= 0).all(),
    )
    study.claim(
        "Larger caches serve a larger share locally",
        paper="rises with size",
        measured=", ".join(f"{share:.1%}" for share in shares[0]),
        holds=(np.diff(shares[0]) > 0).all(),
    )


def sensitivity(study: Study, runs: Mapping[Case, Agreement]) -> None:
    caption = (
        "AT&T with steeper popularity. The paper gives no Weibull scale; "
        "all claims use the number of objects."
    )
    rows = [
        {"scale (ranks)": case.scale * case.objects, **_reach(case.cache, run)}
        for case, run in runs.items()
    ]
    study.table("popularity", caption, rows)


def _reach(cache: int, run: Agreement) -> dict[str, float]:
    shares = run.shares_by_hops
    return {
        "cache (objects)": cache,
        "mean radius": run.radii.mean(),
        "radius up to 3": (run.radii <= 3).mean(),
        "non-local bytes from 1 hop": shares[1] / shares[1:].sum(),
        "bytes from beyond 2 hops": shares[3:].sum(),
        "overlap": run.details["content_overlap"],
    }
