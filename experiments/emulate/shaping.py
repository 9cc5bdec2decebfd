"""Decides which of the links' bandwidths, delays and losses an emulation applies, and how."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from cachelab.topos.addresses import MTU
from cachelab.topos.network import Link

from ..model.experiment import Experiment
from .probes import has_queue

_FIRST_WINDOW_BYTES = 10 * MTU
# A response's head, and the frames that open and close its connection.
_OVERHEAD_BYTES = 500
_USUAL_WAIT_MS, _LONGEST_WAIT_MS = 200, 20_000


class _Figure(NamedTuple):
    attribute: str
    # The queueing discipline that applies it.
    queue: str
    least: float
    most: float
    unit: str


_FIGURES = {
    # tc takes rates of 64 bits, but Mininet ignores any above TCIntf.bwParamMax.
    "bandwidth": _Figure("bandwidth_mbps", "htb", 0.001, 1000, "Mbit/s"),
    "delay": _Figure("delay_ms", "netem", 0, 10_000, "ms"),
    "loss": _Figure("loss_percent", "netem", 0, 100, "percent"),
}


class Shaping:
    def __init__(self, experiment: Experiment) -> None:
        scenario, network = experiment.scenario, experiment.setting.network
        self._shape, self._pace = scenario.emulation.shape, scenario.workload.pace
        self._experiment = experiment
        self._has_queue = cache(has_queue)
        self._applied: dict[Link, dict[str, float]] = {}
        # Each of these counts links, by figure.
        self._given, self._asked = Counter[str](), Counter[str]()
        self._left_out = {name: Counter[str]() for name in _FIGURES}
        # The links whose value is out of range, by figure and reason.
        self._out_of_range: dict[tuple[str, str], list[Link]] = {}
        for link in network.links + network.origin_links:
            for name, figure in _FIGURES.items():
                if value := getattr(link, figure.attribute):
                    self._decide(link, name, value)

    def _decide(self, link: Link, name: str, value: float) -> None:
        self._given[name] += 1
        unwanted = self._why_unwanted(name)
        self._asked[name] += not unwanted
        figure = _FIGURES[name]
        if not unwanted and (beyond := _beyond_range(figure, value)):
            self._left_out[name][beyond] += 1
            self._out_of_range.setdefault((name, beyond), []).append(link)
        elif reason := unwanted or self._why_impossible(figure):
            self._left_out[name][reason] += 1
        else:
            self._applied.setdefault(link, {})[name] = value

    def _why_unwanted(self, name: str) -> str | None:
        if self._shape is False:
            return "emulation.shape is false"
        if name == "delay" and not self._shape and self._pace != "real":
            return f"the pace is {self._pace}, and emulation.shape is not set"
        return None

    def _why_impossible(self, figure: _Figure) -> str | None:
        return None if self._has_queue(figure.queue) else _lacks(figure.queue)

    def summary(self) -> dict[str, Any]:
        return {
            name: {
                "given": self._given[name],
                "asked": self._asked[name],
                "applied": self._given[name] - left_out.total(),
                "not_applied": dict(left_out),
            }
            for name, left_out in self._left_out.items()
        }

    def warnings(self) -> Iterator[str]:
        for queue in ("htb", "netem"):
            counts = {name: self._left_out[name][_lacks(queue)] for name in _FIGURES}
            if lost := [f"the {name} of {n} link(s)" for name, n in counts.items() if n]:
                yield (
                    f"{_lacks(queue)}, so the run goes without {' and '.join(lost)}. "
                    f"Use a kernel with the module sch_{queue}, or set emulation.shape = false."
                )
        network = self._experiment.setting.network
        for (name, beyond), links in self._out_of_range.items():
            figure, first = _FIGURES[name], links[0]
            kinds = sorted({"origin_" * (link.source == network.origin) for link in links})
            keys = " and ".join(f"topology.{kind}{figure.attribute}" for kind in kinds)
            bound = f"at most {figure.most}" if "over" in beyond else f"at least {figure.least}"
            yield (
                f"the {name} of {len(links)} link(s) is {beyond}, which cannot be shaped, so they "
                f"run without it. The first is {network.name(first.source)} to "
                f"{network.name(first.target)}. Set {keys} to {bound}, or emulation.shape = false."
            )

    def link_options(self) -> dict[Link, dict[str, Any]]:
        """For `CacheTopo`."""
        return {link: self._options(**figures) for link, figures in self._applied.items()}

    def _options(
        self, bandwidth: float | None = None, delay: float = 0, loss: float | None = None
    ) -> dict[str, Any]:
        # Any delay makes netem release a frame from the datapath's one socket for writing,
        # whose buffer only root can enlarge at will.
        microseconds = max(1, round(delay * 1000))
        return {
            "bw": bandwidth,
            "delay": f"{microseconds}us" if self._has_queue("netem") else None,
            "loss": loss,
        }

    def route_options(self) -> str:
        """Lets TCP wait out a slow link's queue. It would otherwise take a sudden queue for a
        loss and send everything again, which wastes the link and inflates the wire account.
        Where frames really get lost, it keeps its usual time-out."""
        links = self._applied.values()
        rates = [figures["bandwidth"] for figures in links if "bandwidth" in figures]
        scenario = self._experiment.scenario
        # Only at the real pace are frames under way when a link is cut.
        has_cuts = self._pace == "real" and any(event.link for event in scenario.event or ())
        if not rates or has_cuts or any("loss" in figures for figures in links):
            return ""
        requests = 1 if self._pace == "lockstep" else scenario.emulation.concurrency
        largest = max(self._experiment.setting.catalog.sizes) + _OVERHEAD_BYTES
        burst_bytes = requests * min(largest, _FIRST_WINDOW_BYTES)
        # Twice the burst, since a window doubles before it is acknowledged in full.
        wait_ms = min(2 * burst_bytes * 8 / (min(rates) * 1000), _LONGEST_WAIT_MS)
        return f"rto_min {wait_ms:.0f}ms" if wait_ms > _USUAL_WAIT_MS else ""


def _beyond_range(figure: _Figure, value: float) -> str | None:
    if value > figure.most:
        return f"over {figure.most:,} {figure.unit}"
    return f"under {figure.least} {figure.unit}" if value < figure.least else None


def _lacks(queue: str) -> str:
    return f"this kernel has no {queue}"
