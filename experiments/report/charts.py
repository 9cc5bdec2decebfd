"""The charts of runs: a bar for each policy, the metrics over time, and distributions."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

from ..metrics.confidence import NOT_NEGATIVE, SHARE, Spread, error_bars
from ..metrics.quantities import numbers_of, pooled, quantity
from ..output.stored import Series
from .choices import Choices
from .figures import plain_label
from .layout import Chart, Panel, Room
from .looks import looks
from .pooling import Pool
from .scales import Scale

DISTRIBUTIONS = {
    "hops": "Distance from server to user (hops)",
    "rtt_ms": "Modelled round trip (ms)",
}
_MOST_POINTS_WITH_BAND = 300
_MARKERS_PER_LINE = 4
# A longer name goes above its bar.
_LONGEST_BESIDE = 14
_NO_VALUE = Spread(math.nan, math.nan, math.nan)

Curve = Mapping[float, Spread]


def labels_of(pools: Sequence[Pool]) -> list[str]:
    return [label for pool in pools for label in pool.labels]


def metrics_in(pools: Sequence[Pool]) -> list[str]:
    runs = (run for pool in pools for folder in pool.folders for run in folder.runs)
    return list(dict.fromkeys(metric for run in runs for metric in numbers_of(run)))


def comparison(pools: Sequence[Pool], choices: Choices) -> Chart:
    """A bar for each policy, with its confidence interval and the bound on NTC."""
    labels = labels_of(pools)
    entries = [(pool, at) for pool in pools for at in range(len(pool.labels))]
    numbers = [[numbers_of(folder.runs[at]) for folder in pool.folders] for pool, at in entries]
    has_bound = "ntc" in choices.metrics and any(pool.bound() is not None for pool in pools)
    panels, scales = [], []
    for metric in choices.metrics if entries else ():
        spreads = [mean_of(metric, seeds) for seeds in numbers]
        scale = Scale.of_metric(metric, spreads, choices)
        bounds = [pool.bound() if metric == "ntc" else None for pool, _ in entries]
        scale.values += [bound for bound in bounds if bound is not None]
        # The other panels get a blank line, so that their bars stay level with these.
        key = "dotted: the bound" if any(bound is not None for bound in bounds) else " "
        draw = partial(_draw_bars, labels, spreads, bounds, scale, key if has_bound else "")
        panels.append(Panel(f"{scale.title}, a bar for each policy", draw))
        scales.append(scale)
    if (longest := max(map(len, map(plain_label, labels)), default=0)) > _LONGEST_BESIDE:
        return Chart(panels, scales, lines=5.5 + 2.3 * len(labels), letters=longest)
    return Chart(panels, scales, lines=5.5 + 1.5 * len(labels))


def _draw_bars(
    labels: Sequence[str],
    spreads: Sequence[Spread],
    bounds: Sequence[float | None],
    scale: Scale,
    key: str,
    axes: Any,
    room: Room,
) -> None:
    longest = max(map(len, labels))
    is_above = longest > _LONGEST_BESIDE
    thickness, rows = 0.4 if is_above else 0.7, range(len(labels))
    beside = 0 if is_above else longest / (2 if room.has_neighbours else 1)
    scale.apply(axes, "x", room.letters("x") + 5 - beside)
    left_edge = {"transform": axes.get_yaxis_transform(), "parse_math": False}
    for row, look, spread, bound in zip(rows, looks(len(rows)), spreads, bounds, strict=True):
        if math.isnan(spread.mean):
            axes.text(0.02, row, "no value", va="center", color="#555555", **left_edge)
        elif scale.is_log:
            # A log axis has no zero for a bar to start from.
            axes.plot(spread.mean, row, "o", color=look.colour, markersize=room.type_size * 0.75)
        else:
            axes.barh(row, spread.mean, thickness, color=look.colour, alpha=0.8)
        if bound is not None:
            reach = 0.25 if is_above else 0.5
            axes.plot([bound] * 2, [row - reach, row + reach], "k:")
        if is_above:
            name = plain_label(labels[row], int(room.letters("x")) + 4)
            axes.text(0.015, row - 0.25, name, va="bottom", **left_edge)
    if scale.ends:
        means, reaches = error_bars(spreads)
        axes.errorbar(means, rows, xerr=reaches, fmt="none", color="#333333", capsize=2.5, lw=1)
    if key:
        axes.xaxis.set_label_text(f"{axes.get_xlabel()}\n{key}")
    if is_above or room.is_inner:
        axes.set_yticks(rows, [""] * len(rows))
    else:
        axes.set_yticks(rows, list(map(plain_label, labels)), parse_math=False)
    axes.set_ylim(len(rows) - 0.45, -0.8 if is_above else -0.55)
    axes.grid(visible=scale.is_log, axis="y")


def over_time(pools: Sequence[Pool], choices: Choices) -> Chart:
    """Those of the metrics that timeseries.csv has, with a line for each policy."""
    series = [s for pool in pools for s in zip(*(f.series for f in pool.folders), strict=True)]
    times = sorted({time for seeds in series for each in seeds for time in each})
    across = Scale("Workload time (s)", times, is_log="x" in choices.log, has_zero=True)
    curves = {m: [_curve(m, seeds) for seeds in series] for m in choices.metrics}
    warmup = min(pool.folders[0].warmup for pool in pools)
    chart = line_chart(labels_of(pools), across.named("time", choices), curves, choices, warmup)
    sums = {quantity(metric).title for metric in curves if quantity(metric).is_sum}
    for scale in chart.scales:
        if scale.title in sums and not scale.is_named_by_user:
            scale.title += ", per interval"
    return chart


def timeless(pools: Sequence[Pool], choices: Choices) -> list[str]:
    """The chosen metrics that have no values over time."""
    series = [each for pool in pools for folder in pool.folders for each in folder.series]
    return [m for m in choices.metrics if not any(m in row for s in series for row in s.values())]


def line_chart(
    labels: Sequence[str],
    across: Scale,
    curves: Mapping[str, Sequence[Curve]],
    choices: Choices,
    shaded_until: float = 0,
) -> Chart:
    """A panel for each metric that has any value. Its `curves` are in the order of `labels`."""
    panels, scales = [], [across]
    for metric, lines in curves.items():
        scale = Scale.of_metric(metric, (s for line in lines for s in line.values()), choices)
        if scale.values:
            draw = partial(_draw_lines, lines, across, scale, shaded_until)
            panels.append(Panel(f"{scale.title} against {across.title}, by policy", draw))
            scales.append(scale)
    return Chart(panels, scales, labels)


def _draw_lines(
    curves: Sequence[Curve], across: Scale, up: Scale, shaded_until: float, axes: Any, room: Room
) -> None:
    across.apply(axes, "x", room.letters("x"))
    up.apply(axes, "y", room.letters("y"))
    if room.has_one_below:
        axes.set_xlabel("")
    tint = min(0.15, 0.6 / len(curves))
    for at, (look, curve) in enumerate(zip(looks(len(curves)), curves, strict=True)):
        means = [spread.mean for spread in curve.values()]
        marked = _marked(means, at / len(curves))
        axes.plot(list(curve), means, markevery=marked, **look.line(room.type_size))
        if up.ends and curve:
            step = len(curve) // _MOST_POINTS_WITH_BAND + 1
            _, low, high, _ = zip(*list(curve.values())[::step], strict=True)
            axes.fill_between(list(curve)[::step], low, high, color=look.colour, alpha=tint, lw=0)
    if shaded_until:
        axes.axvspan(axes.get_xlim()[0], shaded_until, color="#eeeeee", zorder=0)


def _marked(values: Sequence[float], offset: float) -> list[int]:
    """A few points, staggered among the lines, and each that has no neighbour to join."""
    known = [at for at, value in enumerate(values) if not math.isnan(value)]
    step, have = max(1, len(known) // _MARKERS_PER_LINE), set(known)
    alone = (at for at in known if at - 1 not in have and at + 1 not in have)
    return sorted({*known[int(offset * step) :: step], *alone})


def distributions(pools: Sequence[Pool], choices: Choices) -> Chart:
    """The share of delivered bytes within each number of hops, and each modelled round trip."""
    panels, scales = [], []
    for key, title in DISTRIBUTIONS.items():
        sizes = [_bytes_by(key, pool, at) for pool in pools for at in range(len(pool.labels))]
        if values := [value for each in sizes for value in each]:
            scale = Scale(title, values, is_log="x" in choices.log, within=NOT_NEGATIVE)
            scale.is_whole = key == "hops"
            scales.append(scale.named(key, choices))
            description = f"Delivered bytes, cumulative, against {scale.title}, by policy"
            panels.append(Panel(description, partial(_draw_steps, sizes, scale)))
    return Chart(panels, scales, labels_of(pools))


def _draw_steps(sizes: Sequence[dict[float, float]], across: Scale, axes: Any, room: Room) -> None:
    up = Scale("Delivered bytes, cumulative", [0, 1], within=SHARE, is_percent=True)
    across.apply(axes, "x", room.letters("x"))
    up.apply(axes, "y", room.letters("y"))
    left, right = axes.get_xlim()
    for look, by_value in zip(looks(len(sizes)), sizes, strict=True):
        if total := sum(by_value.values()):
            shares = [size / total for size in accumulate(by_value.values())]
            marked = [at + 1 for at in _marked(shares, 0)]
            style = look.line(room.type_size) | {"where": "post", "markevery": marked}
            axes.step([left, *by_value, right], [0, *shares, 1], **style)
    if not any(across.values) and not across.is_whole:
        axes.text(0.55, 0.5, "No delay lay\non any path.", ha="center", transform=axes.transAxes)


def _bytes_by(key: str, pool: Pool, at: int) -> dict[float, float]:
    sizes: defaultdict[float, float] = defaultdict(int)
    for folder in pool.folders:
        for value, size in getattr(folder.views.runs[at], key) if folder.views else ():
            sizes[value] += size
    return dict(sorted(sizes.items()))


def _curve(metric: str, seeds: Sequence[Series]) -> Curve:
    times = sorted({time for series in seeds for time in series})
    return {time: mean_of(metric, [s[time] for s in seeds if time in s]) for time in times}


def mean_of(metric: str, seeds: Sequence[Mapping[str, float]]) -> Spread:
    """Over the seeds that have a value. Without any it is NaN, which leaves a gap in a line."""
    samples = [numbers[metric] for numbers in seeds if numbers.get(metric) is not None]
    return pooled(metric, samples) if samples else _NO_VALUE
