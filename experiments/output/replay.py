"""The requests of a run with clients, as a trace and as a scenario that plays that trace."""

from collections import Counter
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from ..model.experiment import Experiment
from ..model.recording import Recording
from ..model.schema import CachesSection, CatalogSection, EmulationSection, Scenario, Size
from ..scenario.sizes import parse_capacity
from ..workloads.schema import WorkloadSection
from .request_log import path_text


def trace_rows(experiment: Experiment, recording: Recording) -> list[dict[str, Any]]:
    requests = (request for interval in recording.intervals for request in interval.log)
    setting, versions = experiment.setting, _versions(recording.targets)
    if experiment.site.server_port and not versions:
        return []
    return [
        {
            "time": f"{max(0, request.time):.6f}",
            "node": setting.network.names[request.node],
            "object": versions[obj] if versions else experiment.site.target(obj).decode(),
            "size": request.size or setting.catalog.sizes[obj],
        }
        for request in sorted(requests, key=attrgetter("time"))
        for obj in [request.object]
    ]


def scenario_for(experiment: Experiment, recording: Recording, trace_file: str) -> Scenario:
    scenario, duration = experiment.scenario, recording.intervals[-1].end
    warmup = scenario.workload.warmup if scenario.workload.warmup < duration else 0
    events = [event for event in scenario.event or () if (event.down or 0) < duration]
    scenario = replace(
        scenario,
        workload=WorkloadSection(
            file=trace_file, recorded=True, duration=duration, warmup=warmup, pace="real"
        ),
        emulation=EmulationSection(),
        client=None,
        event=events or None,
    )
    if experiment.site.server_port:
        scenario = replace(scenario, catalog=CatalogSection(), caches=_in_bytes(experiment))
    return scenario


def _versions(targets: list[bytes]) -> list[str]:
    """By object, its path on the user's server, with a number after the first version."""
    seen: Counter[bytes] = Counter()
    names = []
    for target in targets:
        seen[target] += 1
        names.append(path_text(target) + (f" (version {seen[target]})" * (seen[target] > 1)))
    return names


def _in_bytes(experiment: Experiment) -> CachesSection:
    """A size in chunks would mean something else for the trace's objects."""
    section, catalog = experiment.scenario.caches, experiment.setting.catalog

    def in_bytes(size: Size) -> str:
        return f"{parse_capacity(size, catalog)}B"

    return replace(
        section,
        size=None if section.size is None else in_bytes(section.size),
        total=None if section.total is None else in_bytes(section.total),
        nodes={name: in_bytes(size) for name, size in section.nodes.items()},
    )
