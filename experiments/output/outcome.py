"""One policy's results, in the forms that the output files share."""

import logging
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import msgspec

from cachelab.cache_app.plugins import describe_fault
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.rpc import codec
from cachelab.controller.accounting.counters import Wire

from ..metrics import latency
from ..metrics.account import Account
from ..metrics.bound import Bound
from ..model.experiment import Experiment
from ..model.recording import Interval, Recording
from .mistakes import mistakes

log = logging.getLogger(__name__)

NO_BOUND = Bound()
TOLERATED_LAG_SECONDS = 0.5
COMPARED = ("ntc", "aht", "byte_hit_ratio", "total_ntc")


class Outcome:
    def __init__(
        self,
        experiment: Experiment,
        policy: PolicySpec,
        backend: str,
        recording: Recording,
        bound: Bound = NO_BOUND,
    ) -> None:
        self._bound = bound
        self.policy = policy
        self.recording = recording
        self._experiment = experiment
        self._setting = setting = experiment.setting
        self._backend = backend
        self._warmup = warmup = experiment.scenario.workload.warmup
        self.account = Account(setting, (i for i in recording.intervals if i.start >= warmup))
        self._before = Account(setting, (i for i in recording.intervals if i.start < warmup))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """An entry of `runs` in summary.json."""
        metrics, before = self.account.metrics(), self._before.metrics()
        wire = self.recording.wire
        share = self._bound.share_of(metrics["ntc"], metrics["ntc_without_caches"])
        # The bound is for the scenario's cache sizes.
        has_grown = any(u.has_grown for i in self.recording.intervals for u in i.usage)
        metrics["share_of_possible_saving"] = None if has_grown else share
        measured = [i for i in self.recording.intervals if i.start >= self._warmup]
        scenario = self._experiment.scenario
        # It takes a pass over every interval's paths, so only those who need it get it.
        if scenario.emulation.apps is not None or any(
            check.metric == "busiest_link_mbps" for check in scenario.check or ()
        ):
            metrics["busiest_link_mbps"] = self._busiest_link_mbps(measured)
        usages = [usage for interval in measured for usage in interval.usage]
        own_details = self._details()
        nodes = {}
        for node, name in enumerate(self._setting.network.names):
            nodes[name] = self.account.node_metrics(node)
            is_cache = node not in self._setting.network.routers
            if self.reports and is_cache and (details := _published(self.reports[node])):
                nodes[name]["details"] = details
            if wire:
                nodes[name]["wire_aht"] = wire.aht_by_node.get(node, 0.0)
        return {
            # A file's folder is in scenario.toml; here it would only tie results to one machine.
            "policy": self.policy.name.rpartition("/")[2],
            "label": self.policy.label,
            "parameters": self.policy.parameters,
            "groups": [
                {"at": at, "policy": spec.name.rpartition("/")[2], "parameters": spec.parameters}
                for at, _, spec in map(msgspec.structs.astuple, self.policy.groups)
            ],
            "backend": self._backend,
            "seed": self._setting.seed,
            "complete": self.recording.complete,
            "measured_seconds": round(self.account.seconds, 9),
            "wall_seconds": round(self.recording.wall_seconds, 3),
            "worst_lag_seconds": round(self.recording.worst_lag, 3),
            "kept_pace": self.recording.worst_lag <= TOLERATED_LAG_SECONDS,
            "metrics": metrics,
            "cut_off": self.account.cut_off,
            "has_delays": self._has_delays(),
            "latency_ms": self._latency(measured),
            "mistakes": mistakes(self.policy, self.recording),
            "warmup": {
                key: before[key]
                for key in ("requests", "failed", "control_bytes", "placement_bytes")
            },
            "wire": _wire_summary(wire, metrics) if wire else None,
            "emulation": self.recording.emulation,
            "out_of_band": {
                "announcements": sum(usage.announcements for usage in usages),
                "assignment_bytes": sum(usage.assigned for usage in usages),
                "rule_changes": wire.rule_changes if wire else None,
            },
            "settled": self._has_settled(own_details),
            "planning": msgspec.to_builtins(self.recording.planning),
            "details": own_details,
            "nodes": nodes,
            **self._clients(measured),
        }

    def _busiest_link_mbps(self, intervals: list[Interval]) -> float:
        """In each interval another link may be the busiest."""
        loads = (Account(self._setting, [interval]).link_payload() for interval in intervals)
        most = sum(max(load.values(), default=0) for load in loads)
        return most * 8e-6 / self.account.seconds if self.account.seconds else 0

    def _clients(self, intervals: list[Interval]) -> dict[str, Any]:
        if not self._experiment.clients:
            return {}
        counts = Counter[str]()
        for interval in intervals:
            counts.update(msgspec.structs.asdict(interval.visits))
        return {
            "clients": msgspec.to_builtins(self.recording.clients),
            "client_requests": {**counts},
        }

    @cached_property
    def reports(self) -> list[dict[str, Any]]:
        """What each node's policy reported; nothing unless the run is complete."""
        return [codec.decode(report) for report in self.recording.reports]

    def _latency(self, intervals: list[Interval]) -> dict[str, Any]:
        timed, modelled = latency.measured(intervals), latency.describe(self.account.by_rtt_ms)
        if self._backend == "simulate":
            return {"measured": None, "modelled": timed or modelled}
        return {"measured": timed, "modelled": modelled}

    def _has_delays(self) -> bool:
        """Whether latency means something: a map's own delays say nothing of the origin's."""
        topology, links = self._experiment.scenario.topology, self._setting.network.links
        is_inside = topology.origin == "producers" and any(link.delay_ms for link in links)
        is_timed = self._experiment.scenario.simulation.fetch_times
        return bool(topology.origin_delay_ms or topology.delay_ms or is_inside or is_timed)

    def _has_settled(self, details: Mapping[str, Any]) -> bool | None:
        """None where that is not known, or the policy has nothing to settle."""
        if details.get("cycle") is True:
            return False
        if planning := self.recording.planning:
            # New demand may have come just before the end, so the second half counts.
            half = self.recording.intervals[-1].end / 2 if self.recording.intervals else 0
            is_judged = self.recording.complete and planning.ticks > 2
            return (planning.last_settled or -1) >= half if is_judged else None
        converged = details.get("converged")
        return converged if isinstance(converged, bool) else None

    def _details(self) -> dict[str, Any]:
        # Another class's nodes would report other figures.
        if not self.reports or any(m.name != self.policy.name for m in self.policy.members()):
            return {}
        try:
            policy = self.policy.create()
            return _published(policy.summarise(self._setting.view("summary", policy), self.reports))
        except Exception as error:  # noqa: BLE001 - the run's metrics must still be written
            fault = describe_fault(error)
            log.warning("%s could not summarise its reports: %s", self.policy.label, fault)
            return {}

    @cached_property
    def timeseries(self) -> list[dict[str, Any]]:
        return [
            {
                "start": interval.start,
                "time": interval.end,
                "warmup": interval.start < self._warmup,
                **Account(self._setting, [interval]).metrics(),
                "wire_ntc": interval.wire and interval.wire.ntc,
                "wire_byte_hit_ratio": interval.wire and interval.wire.byte_hit_ratio,
                "cut_off": interval.cut_off,
                "wire_total_ntc": interval.wire and interval.wire.total_ntc,
            }
            for interval in self.recording.intervals
            if interval.end > interval.start
        ]

    @property
    def links(self) -> list[dict[str, Any]]:
        """A row for each direction of each link."""
        network, wire = self._setting.network, self.recording.wire
        payload, overhead = self.account.link_payload(), self.account.link_overhead()
        counted = {(link.source, link.target): link for link in wire.links} if wire else {}
        rows = []
        for both_ways in network.links + network.origin_links:
            for link in (both_ways, both_ways.reversed()):
                seen = counted.get((link.source, link.target))
                rows.append(
                    {
                        "source": network.name(link.source),
                        "target": network.name(link.target),
                        "cost": link.cost,
                        "hops": link.hops,
                        "payload_bytes": payload[link.source, link.target],
                        "wire_payload_bytes": seen and seen.payload,
                        "wire_placement_bytes": seen and seen.placement,
                        "wire_control_bytes": seen and seen.control,
                        "wire_bytes": seen and seen.total,
                        "placement_bytes": overhead["placement", link.source, link.target],
                        "control_bytes": overhead["control", link.source, link.target],
                    }
                )
        return rows


def _published(figures: Mapping[str, Any]) -> dict[str, Any]:
    """A policy's figures as JSON can hold them: arrays become lists, and NaN becomes null."""
    public = {key: value for key, value in figures.items() if not key.startswith("_")}
    plain: dict[str, Any] = msgspec.json.decode(
        msgspec.json.encode(public, enc_hook=lambda value: value.tolist())
    )
    return plain


def _wire_summary(wire: Wire, metrics: dict[str, Any]) -> dict[str, Any]:
    values = {key: getattr(wire, key) for key in COMPARED}
    return {
        **values,
        "difference": {
            key: value / metrics[key] - 1 if metrics[key] else None for key, value in values.items()
        },
        "link_bytes": sum(link.total for link in wire.links),
        "rule_changes": wire.rule_changes,
    }
