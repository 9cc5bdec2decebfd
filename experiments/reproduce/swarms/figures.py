"""Figures 1 to 4 and 7, and the table behind them."""

from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...metrics.confidence import SAVING, error_bars
from ...report.figures import COLOURS
from ..games import plot_estimates
from ..study import Study
from .runs import (
    ALIKE,
    ESTIMATING_SSO,
    MAIN_MBPS,
    POLICIES,
    STRICT_SSO,
    SWEEPS,
    TESTBED,
    UNLIKE,
    WAYS,
    Savings,
)


def draw(study: Study, savings: Savings) -> None:
    study.note(
        "A saving is a share of the traffic without a cache. A gain is a policy's saving beyond "
        f"DDS's, as a share of DDS's. Claims are at {MAIN_MBPS} Mbit/s unless they name another "
        "bandwidth. Bars and ± show 95% confidence intervals over seeds."
    )
    _draw_mixes(study, savings)
    if study.size != "tiny":
        for mix in SWEEPS:
            _draw_sweep(study, savings, mix)
    if not study.quick:
        _explain_sso(study, savings)
    rows = [
        {"Mix": mix, "Mbit/s": mbps, "Policy": policy}
        | {
            f"{way.capitalize()} {title}": value
            for way in WAYS
            for title, value in zip(
                ("saving", "±"), savings.of(mix, policy, way, int(mbps)), strict=True
            )
        }
        for mix, policy, mbps in savings.runs
        if mbps
    ]
    study.table("savings", "Every point of figures 1 to 4 and 7.", rows)


def _draw_sweep(study: Study, savings: Savings, mix: str) -> None:
    caption = f"Figure {SWEEPS[mix]}. Inter-ISP traffic saved in the mix {mix}."
    if mix == TESTBED:
        caption = (
            "Figure 3, simulated. The paper measures real peers here. This is the mix mixed, with "
            "SSO estimating the arrival rates. `cachelab sweep` can run it with real peers."
        )
    with study.figure(f"figure-{SWEEPS[mix]}", caption) as figure:
        for way, axes in _panels(figure, "Cache bandwidth (Mbit/s)").items():
            for policy, colour in zip(POLICIES, COLOURS, strict=False):
                if savings.has(mix, policy):
                    points = {k: savings.of(mix, policy, way, k) for k in savings.bandwidths}
                    plot_estimates(axes, points, policy.upper(), SAVING, color=colour)
        _add_legend(figure)


def _explain_sso(study: Study, savings: Savings) -> None:
    rows = [
        {
            "Mix": mix,
            "Policy": policy,
            "Share of the bandwidth used": fmean(savings.metric("cache_mbps", mix, policy))
            / MAIN_MBPS,
            "Incoming gain": f"{savings.gain(mix, policy, 'incoming'):.0%}",
        }
        for mix in SWEEPS
        for policy in ("sso", ESTIMATING_SSO, STRICT_SSO)
        if mix != TESTBED
    ]
    caption = (
        "SSO with the true arrival rates, with estimated ones, and without lending (strict). "
        "Without it, a swarm's share lies idle while the swarm has no local leecher."
    )
    study.table("idle", caption, rows)


def _draw_mixes(study: Study, savings: Savings) -> None:
    mixes, width = [mix for mix in ALIKE + UNLIKE if savings.has(mix)], 0.2
    caption = f"Figure 1. Inter-ISP traffic saved by a cache of {MAIN_MBPS} Mbit/s."
    with study.figure("figure-1", caption) as figure:
        for way, axes in _panels(figure, "Mix").items():
            for place, policy in enumerate(POLICIES):
                spreads = [savings.of(mix, policy, way).cut_to(SAVING) for mix in mixes]
                means, reach = error_bars(spreads)
                places = np.arange(len(mixes)) + (place - 1.5) * width
                axes.bar(
                    places, means, width, yerr=reach, color=COLOURS[place], label=policy.upper()
                )
            axes.set_xticks(range(len(mixes)), mixes)
        _add_legend(figure)


def _panels(figure: Figure, across: str) -> dict[str, Axes]:
    panels: dict[str, Axes] = dict(zip(WAYS, figure.subplots(1, 2, sharey=True), strict=True))
    for way, axes in panels.items():
        axes.set(xlabel=across, ylabel=f"{way.capitalize()} traffic saved")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return panels


def _add_legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
