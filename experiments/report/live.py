"""Follows a run or a shell as it goes: figures beside the progress bars, and a live page."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from cachelab.cache_app.setting import Setting
from cachelab.cache_app.usage import Usage

from ..metrics.account import Account
from ..metrics.quantities import quantity
from ..model.experiment import Experiment
from ..model.monitor import Monitor
from ..model.outage import Outage
from ..model.recording import Interval
from ..output import comparison, views
from ..output.terminal import Bars, err

MOST_POINTS = 300
# Link load is the mean over this many intervals, so that a single fetch stays in sight.
LOAD_INTERVALS = 5
_SECONDS_BETWEEN_HEADLINES = 0.25
_HEADINGS = comparison.NET_SAVING | comparison.TITLES
# In a narrower terminal, AHT would push the bars out.
_COLUMNS_FOR_AHT = 110


class Tally:
    """One policy's run so far, in memory that does not grow with time."""

    def __init__(self, setting: Setting, warmup: float) -> None:
        self._setting, self._warmup = setting, warmup
        # What is down decides the paths, so each state has its own sum.
        self._totals: dict[Outage, Interval] = {}
        self._recent: deque[Interval] = deque(maxlen=LOAD_INTERVALS)
        self._points: deque[dict[str, float | None]] = deque(maxlen=MOST_POINTS)
        self._with_holdings: list[Interval] = []
        self._view: dict[str, Any] | None = None
        self.is_warming_up = warmup > 0

    def add(self, interval: Interval) -> None:
        if self.is_warming_up and interval.start >= self._warmup:
            self.is_warming_up = False
            self._totals.clear()
        if (total := self._totals.get(interval.outage)) is None:
            total = self._totals[interval.outage] = Interval.starting(0, len(interval.requests))
            total.outage, total.usage = interval.outage, [Usage() for _ in interval.requests]
        total.add_scaled(interval, 1)
        total.end += interval.end - interval.start
        # The net saving pays for these messages and fetches.
        for so_far, usage in zip(total.usage, interval.usage, strict=False):
            so_far.add(usage)

    def add_to_view(self, interval: Interval) -> None:
        self._view = None
        self._recent.append(interval)
        if any(usage.held is not None for usage in interval.usage):
            self._with_holdings = [interval]
        metrics = Account(self._setting, [interval]).metrics()
        # An idle interval leaves a gap in the charts.
        point = {key: metrics[key] if metrics["requests"] else None for key in _HEADINGS}
        if not metrics["ntc_without_caches"]:
            point["net_saving"] = None
        self._points.append(point | {"time": interval.end})

    def figures(self) -> list[str]:
        """The headline metrics so far, and then the number of requests."""
        metrics = Account(self._setting, self._totals.values()).metrics()
        net = comparison.percent(metrics["net_saving"] if metrics["ntc_without_caches"] else None)
        headline = [comparison.figure(key, metrics[key]) for key in comparison.TITLES]
        return [net, *headline, f"{metrics['requests']:,.0f}"]

    def view(self) -> dict[str, Any]:
        if self._view is None:
            setting = self._setting
            self._view = {
                "figures": self.figures(),
                "warming_up": self.is_warming_up,
                "points": list(self._points),
                "loads": views.link_loads(setting.network, Account(setting, self._recent)),
                "holdings": msgspec.to_builtins(views.holdings(setting, self._with_holdings, 0)),
            }
        return self._view


class Watcher:
    def __init__(
        self, experiment: Experiment, warmup: float, has_page: bool, bars: Bars | None
    ) -> None:
        self._experiment, self._warmup = experiment, warmup
        self._has_page, self._bars = has_page, bars
        self._tallies: dict[int, Tally] = {}
        # The page's threads read while the backend writes.
        self._lock = threading.Lock()
        self._next_headline = 0.0

    def observe(self, position: int, interval: Interval) -> None:
        with self._lock:
            if position not in self._tallies:
                self._tallies[position] = Tally(self._experiment.setting, self._warmup)
            tally = self._tallies[position]
            tally.add(interval)
            if self._has_page:
                tally.add_to_view(interval)
            is_last = interval.end >= self._experiment.duration
            if self._bars and (is_last or time.monotonic() >= self._next_headline):
                self._bars.note(position, _headline(tally))
                self._next_headline = time.monotonic() + _SECONDS_BETWEEN_HEADLINES

    def state(self) -> dict[str, Any]:
        policies = self._experiment.policies
        with self._lock:
            runs = [{"label": policies[at].label} | t.view() for at, t in self._tallies.items()]
        return {"runs": runs}


def _headline(tally: Tally) -> str:
    net, ntc, aht, ratio, _ = tally.figures()
    parts = {"Net saving": net, "NTC": ntc, "AHT": aht, "byte-hit": ratio}
    if err.width < _COLUMNS_FOR_AHT:
        del parts["AHT"]
    text = "  ".join(f"{name} {figure}" for name, figure in parts.items() if figure)
    return text + " (warm-up)" * tally.is_warming_up


@contextmanager
def watching(
    experiment: Experiment, monitor: Monitor, serve: bool, headline: bool
) -> Iterator[str | None]:
    """Gives the page's URL if `serve` is set.

    `headline` is for a run: its figures go beside the progress bars, and leave out the warm-up
    once that is over. A shell has no warm-up.
    """
    progress, before = monitor.progress, monitor.observe
    bars = progress if headline and isinstance(progress, Bars) and err.is_terminal else None
    warmup = experiment.scenario.workload.warmup if headline else 0
    watcher, url = Watcher(experiment, warmup, serve, bars), None
    with ExitStack() as stack:
        if serve:
            from .live_server import serving

            url = stack.enter_context(serving(_page(experiment), watcher.state))
            err.print(f"Live view: {url}")
        if serve or bars:
            monitor.observe = watcher.observe
        try:
            yield url
        finally:
            monitor.observe = before


def _page(experiment: Experiment) -> str:
    from .drawing import network_map
    from .looks import looks
    from .pages import render, script

    data = {
        "network": network_map(experiment.setting.network),
        "charts": [(key, quantity(key).title, quantity(key).is_percent) for key in _HEADINGS],
        "looks": [look.for_page() for look in looks(len(experiment.policies))],
    }
    return render(
        "live.html",
        name=Path(experiment.name).stem,
        data=data,
        headings=["Policy", *_HEADINGS.values(), "Requests"],
        legend=f"{comparison.NET_LEGEND.partition('. ')[0]}. {comparison.LEGEND}",
        most_points=MOST_POINTS,
        load_intervals=LOAD_INTERVALS,
        script=script("live.js"),
    )
