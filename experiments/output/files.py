"""Writes the result files."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import tomli_w
from msgspec.structs import replace

from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.topos.readers.from_networkx import GRAPH_SOURCE
from cachelab.topos.readers.gml import gml_text

from ..metrics.bound import Bound
from ..model.experiment import Experiment
from ..scenario.document import ALTERNATIVES
from ..scenario.given import REQUESTS_FILE
from ..scenario.paths import with_paths
from . import replay, request_log
from .folder import Folder, MemoryFolder
from .outcome import COMPARED, Outcome
from .views import VIEWS_FILE, views_text

FORMAT = 1
# Holds a network that came as a networkx graph, so that scenario.toml can run again.
GRAPH_FILE = "network.gml"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# They come last, so that a program that reads columns by their place still finds the others.
_LAST_COLUMNS = {
    **dict.fromkeys(
        ["total_ntc", "net_saving", "control_ntc", "placement_ntc", "wire_total_ntc"], 1
    ),
    **dict.fromkeys(["mean_latency_ms", "path_stretch", "lookups", "cache_hit_ratio"], 2),
    "delayed_hits": 3,
}

Rows = list[dict[str, Any]]


def write_scenario(folder: Folder, experiment: Experiment) -> None:
    """Writes what is needed to repeat the run."""
    if experiment.scenario.topology.source == GRAPH_SOURCE:
        folder.write(GRAPH_FILE, gml_text(experiment.setting.network))
    scenario, trace = experiment.scenario, experiment.scenario.workload.file
    if isinstance(trace, str) and Path(trace).name == REQUESTS_FILE:
        folder.write(REQUESTS_FILE, Path(trace).read_bytes())
        workload = replace(scenario.workload, file=str(folder.path / REQUESTS_FILE))
        scenario = replace(scenario, workload=workload)
    folder.write("scenario.toml", scenario_text(scenario, experiment.policies, folder.path))


def write_results(
    folder: Folder, experiment: Experiment, outcomes: list[Outcome], bound: Bound, error: str | None
) -> dict[str, Any]:
    """Writes the JSON and CSV files, and returns what summary.json holds."""
    runs = [outcome.summary for outcome in outcomes]
    summary = write_summary(
        folder,
        runs,
        len(experiment.policies),
        error,
        bound=bound._asdict(),
        warmup_seconds=experiment.scenario.workload.warmup,
        cautions=experiment.cautions,
    )
    parts = [
        {
            "timeseries": outcome.timeseries,
            "nodes": [{"node": name} | row for name, row in run["nodes"].items()],
            "links": outcome.links,
        }
        for outcome, run in zip(outcomes, runs, strict=True)
    ]
    totals = [
        {
            "wire": {key: run["wire"] and run["wire"][key] for key in COMPARED},
            "details": run["details"],
        }
        for run in runs
    ]
    write_tables(folder, ("timeseries", "nodes", "links"), runs, parts, totals)
    if experiment.scenario.metrics.request_log:
        rows = (
            {"label": outcome.policy.label} | row
            for outcome in outcomes
            for row in request_log.request_rows(experiment, outcome.recording)
        )
        folder.write(request_log.FILE, csv_text(rows))
    for number, outcome in enumerate(outcomes if experiment.clients else (), 1):
        _write_replay(folder, experiment, outcome, number)
    if not isinstance(folder, MemoryFolder):
        folder.write(VIEWS_FILE, views_text(experiment, outcomes))
    return summary


def _write_replay(folder: Folder, experiment: Experiment, outcome: Outcome, number: int) -> None:
    """Each policy has its own, since a client may ask for less if the answers are slow."""
    rows, name = replay.trace_rows(experiment, outcome.recording), f"trace-{number}.csv"
    if not rows:
        return
    folder.write(name, csv_text(rows))
    if not isinstance(folder, MemoryFolder):
        scenario = replay.scenario_for(experiment, outcome.recording, str(folder.path / name))
        folder.write(
            f"replay-{number}.toml", scenario_text(scenario, [outcome.policy], folder.path)
        )


def write_summary(
    folder: Folder, runs: Rows, policies: int, error: str | None, **more: Any
) -> dict[str, Any]:
    summary = {
        "format": FORMAT,
        "version": version("cachelab"),
        "complete": sum(run["complete"] for run in runs) == policies,
        "error": error,
        **more,
        "runs": runs,
    }
    folder.write("summary.json", json.dumps(summary, indent=1, ensure_ascii=False) + "\n")
    return summary


def write_tables(
    folder: Folder,
    names: Sequence[str],
    runs: Rows,
    parts: Sequence[Mapping[str, Rows]],
    totals: Rows | None = None,
) -> None:
    """Writes summary.csv and the named tables. Each run has its rows of those in `parts`, and
    any further columns of summary.csv in `totals`."""
    tables: dict[str, Rows] = {name: [] for name in ("summary", *names)}
    for run, part, more in zip(runs, parts, totals or [{}] * len(runs), strict=True):
        keys = {"policy": run["policy"], "label": run["label"]}
        state = {key: run[key] for key in ("backend", "seed", "complete")}
        tables["summary"].append(keys | state | run["metrics"] | more)
        for name in names:
            tables[name] += [keys | row for row in part[name]]
    for name, rows in tables.items():
        folder.write(f"{name}.csv", csv_text(rows))


def csv_text(rows: Iterable[Mapping[str, Any]]) -> str:
    flat = [_flatten(row) for row in rows]
    text = io.StringIO()
    columns = dict.fromkeys(key for row in flat for key in row)
    writer = csv.DictWriter(text, sorted(columns, key=lambda key: _LAST_COLUMNS.get(key, 0)))
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def scenario_text(scenario: msgspec.Struct, policies: list[PolicySpec], folder: Path) -> str:
    """The scenario with every default filled in, and its paths relative to `folder`."""

    def relative(path: str) -> str:
        try:
            return os.path.join(".", os.path.relpath(os.path.realpath(path), folder.resolve()))
        except ValueError:
            # Windows has no relative path between drives.
            return path

    data = msgspec.to_builtins(scenario)
    data["policy"] = [{"name": p.name, "label": p.label} | _table(p) for p in policies]
    for (section, key), replaced in ALTERNATIVES.items():
        if data.get(section, {}).get(key) is not None:
            del data[section][replaced]
    data = with_paths(data, lambda path: GRAPH_FILE if path == GRAPH_SOURCE else relative(path))
    return tomli_w.dumps(_without_blanks(data))


def _table(policy: PolicySpec) -> dict[str, Any]:
    groups = [{"at": group.at} | _table(group.policy) for group in policy.groups]
    return {"name": policy.name, **policy.parameters, **({"group": groups} if groups else {})}


def _without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            str(k): _without_blanks(item) for k, item in value.items() if item not in (None, {})
        }
    return [_without_blanks(item) for item in value] if isinstance(value, list) else value


def _flatten(row: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}_{inner}": item for inner, item in _flatten(value).items()}
        elif isinstance(value, bool):
            flat[key] = str(value).lower()
        elif isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS):
            # Keeps a spreadsheet from running a name as a formula.
            flat[key] = f"'{value}"
        else:
            flat[key] = value
    return flat
