"""Figures 1, 2, 4 and 7, and the table behind them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...report.figures import COLOURS
from ..games import plot_estimates
from ..study import Study
from .runs import ALIKE, MAIN_MBPS, POLICIES, STRICT_SSO, SWEEPS, UNLIKE, WAYS, Savings


def draw(study: Study, savings: Savings) -> None:
    study.note(
        "A saving is a share of the traffic without a cache. A gain is a policy's saving beyond "
        f"DDS's, as a share of DDS's. Claims are at {MAIN_MBPS} Mbit/s unless they name another "
        "bandwidth. Bars and ± show 95% confidence intervals over seeds."
    )
    _draw_mixes(study, savings)
    for mix, number in SWEEPS.items():
        caption = f"Figure {number}. Inter-ISP traffic saved in the mix {mix}."
        with study.figure(f"figure-{number}", caption) as figure:
            for way, axes in _panels(figure, "Cache bandwidth (Mbit/s)").items():
                for policy in POLICIES:
                    points = {k: savings.of(mix, policy, way, k) for k in savings.bandwidths}
                    plot_estimates(axes, points, policy.upper())
            _add_legend(figure)
    _explain_sso(study, savings)
    rows = [
        {"Mix": mix, "Mbit/s": mbps, "Policy": policy}
        | {
            f"{way.capitalize()} {title}": value
            for way in WAYS
            for title, value in zip(
                ("saving", "±"), savings.of(mix, policy, way, mbps), strict=True
            )
        }
        for mix, mbps in savings.runs
        for policy in POLICIES
    ]
    study.table("savings", "Every point of the figures.", rows)


def _explain_sso(study: Study, savings: Savings) -> None:
    rows = [
        {
            "Mix": mix,
            "Share used by SSO": savings.of(mix, "sso", "used").mean,
            "Incoming gain of SSO": savings.gain(mix, "sso", "incoming").mean,
            "Share used without lending": savings.of(mix, STRICT_SSO, "used").mean,
            "Gain without lending": savings.gain(mix, STRICT_SSO, "incoming").mean,
        }
        for mix in [*ALIKE, *SWEEPS]
    ]
    caption = (
        "SSO depends on lending. Without it, a swarm's share of the bandwidth lies idle while the "
        "swarm has no local leecher."
    )
    study.table("idle", caption, rows)


def _draw_mixes(study: Study, savings: Savings) -> None:
    mixes, width = ALIKE + UNLIKE, 0.2
    caption = f"Figure 1. Inter-ISP traffic saved by a cache of {MAIN_MBPS} Mbit/s."
    with study.figure("figure-1", caption) as figure:
        for way, axes in _panels(figure, "Mix").items():
            for place, policy in enumerate(POLICIES):
                means, margins = zip(*(savings.of(mix, policy, way) for mix in mixes), strict=True)
                places = np.arange(len(mixes)) + (place - 1.5) * width
                axes.bar(
                    places, means, width, yerr=margins, color=COLOURS[place], label=policy.upper()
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
