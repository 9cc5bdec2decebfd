"""Runs a submission beside its baselines, and applies the scenario's checks."""

import logging
import math
import os
import traceback
from pathlib import Path
from typing import Any

from cachelab.cache_app.plugins import Registry, describe_fault, is_in_file
from cachelab.cache_app.policies.registry import PolicySpec, evictions, policies
from cachelab.cache_app.watchdog import hook_call
from cachelab.topos.support.errors import InputError, RunError, suggest

from .. import api
from ..content import ContentTrial
from ..metrics.bound import Bound, find_bound
from ..model.experiment import Experiment
from ..model.grading_keys import CheckSection
from ..model.monitor import Monitor
from ..model.schema import Scenario
from ..output.outcome import Outcome
from ..scenario.cautions import cautions
from ..scenario.checking import check_table
from ..scenario.document import Document, Key
from ..scenario.policies import check_policies, resolve_policies
from ..scenario.resolve import open_document, refuse_swarms, resolve_document
from ..simulate import simulate
from .verdict import Finding, Job, Verdict

log = logging.getLogger(__name__)

_LABEL = "submission"


def grade(job: Job) -> Verdict:
    try:
        return _grade(job)
    except InputError as error:
        return Verdict("bad input", str(error))
    except RunError as error:
        return Verdict("crashed", str(error))
    except KeyboardInterrupt as interrupt:
        if call := hook_call(traceback.walk_tb(interrupt.__traceback__)):
            log.warning("The submission was in %s.", call)
        return Verdict("interrupted")
    except BaseException as error:  # noqa: BLE001 - a submission may call sys.exit
        return Verdict("crashed", describe_fault(error))


def _grade(job: Job) -> Verdict:
    document = open_document(job.scenario)
    refuse_swarms(document)
    scenario = check_table(document, (), document.data, Scenario)
    if not scenario.check:
        raise InputError(
            f"{document.name}: it has no [[check]] table, so there is nothing to grade. "
            'Add one, with lines like metric = "hit_ratio" and least = 0.5.'
        )
    baselines = {
        check.baseline: _table(document, ("check", position, "baseline"), check.baseline)
        for position, check in enumerate(scenario.check)
        if check.baseline is not None
    }
    table = _submitted_table(document, scenario, job.submission)

    # Only the baselines are loaded: the scenario's other policies may name students' files.
    document.choose_policies(list(baselines) or ["none"])
    experiment = resolve_document(document)
    if not baselines:
        experiment.policies.clear()
    # A table may go by its name in one check and by its label in another, and runs once.
    distinct = [t for n, t in enumerate(baselines.values()) if t not in [*baselines.values()][:n]]
    experiment.policies.append(_load(table, document.folder, experiment))

    folder = None
    if job.backend == "simulate" and job.out is None and not experiment.site.server_port:
        metrics = _simulated_metrics(experiment)
    else:
        trial = ContentTrial(experiment, job.backend)
        results = api.execute(trial, api.prepare(trial, job.out), Monitor())
        folder, error = str(results.folder), results.summary["error"]
        if error or not results.summary["complete"]:
            return Verdict("crashed" if error else "interrupted", error, folder=folder)
        metrics = [run["metrics"] for run in results.runs]
    references = {name: metrics[distinct.index(table)] for name, table in baselines.items()}
    findings = [_apply(check, metrics[-1], references) for check in scenario.check]
    passed = all(finding.passed for finding in findings)
    return Verdict("passed" if passed else "failed", None, findings, folder)


def _simulated_metrics(experiment: Experiment) -> list[dict[str, Any]]:
    """Without an output folder, whose report would take longer than the run."""
    monitor = Monitor()
    simulate(experiment, monitor)
    checked = [check.metric for check in experiment.scenario.check or ()]
    bound = find_bound(experiment) if "share_of_possible_saving" in checked else Bound()
    outcomes = [
        Outcome(experiment, policy, "simulate", recording, bound)
        for policy, recording in zip(experiment.policies, monitor.recordings, strict=True)
    ]
    for mistake in outcomes[-1].summary["mistakes"]:
        log.warning("%s: %s", _LABEL, mistake)
    return [outcome.summary["metrics"] for outcome in outcomes]


def _table(document: Document, key: Key, name: str) -> dict[str, Any]:
    """The scenario's policy with this label or name; else a built-in one, with its defaults."""
    called = _tables_called(document, name)
    if len(called) > 1:
        raise document.error(key, f"several policies are called {name!r}. Name one by its label.")
    if called:
        return called[0]
    labels = [str(table["label"]) for table in document.policy_tables() if "label" in table]
    if name not in policies.names():
        hint = suggest(name, [*labels, *policies.names()])
        raise document.error(key, f"there is no policy {name!r}. {hint}")
    return {"name": name}


def _tables_called(document: Document, name: str) -> list[dict[str, Any]]:
    tables = document.policy_tables()
    labelled = [table for table in tables if table.get("label") == name]
    return labelled or [table for table in tables if table.get("name") == name]


def _submitted_table(document: Document, scenario: Scenario, name: str) -> dict[str, Any]:
    """The submission as a [[policy]] table. None of its code runs yet."""
    host = scenario.submission.eviction_of
    if host is not None:
        table = _table(document, ("submission", "eviction_of"), host)
        return table | {"eviction": _locate(evictions, name)}
    called = [] if is_in_file(name) else _tables_called(document, name)
    return called[0] if len(called) == 1 else {"name": _locate(policies, name)}


def _locate(registry: Registry[Any], name: str) -> str:
    located = registry.locate(name, Path())
    if is_in_file(name) and not os.path.isfile(located.rpartition(":")[0]):
        raise InputError(f"there is no file {name.rpartition(':')[0]!r}. Check the path.")
    return located


def _load(table: dict[str, Any], folder: Path, experiment: Experiment) -> PolicySpec:
    """What goes wrong here is the submission's fault, so it is no bad input."""
    data = {"format": experiment.scenario.format, "policy": [table | {"label": _LABEL}]}
    document = Document(data, _LABEL, folder)
    try:
        specs = resolve_policies(document, experiment.workload.duration, experiment.setting.network)
        check_policies(document, specs, experiment.setting, experiment.scenario.metrics.expected)
    except InputError as error:
        # The place in a document that nobody wrote would only mislead.
        raise RunError(str(error).partition(": ")[2]) from None
    for caution in cautions(experiment.setting, specs, ()):
        log.warning("%s", caution)
    return specs[0]


def _apply(
    check: CheckSection, metrics: dict[str, Any], references: dict[str, dict[str, Any]]
) -> Finding:
    metric = str(check.metric)
    value = metrics[metric]
    scale = 1 if check.baseline is None else references[check.baseline][metric]
    if value is None or scale is None:
        raise InputError(
            f"The run has no {metric}, since it has no bound, or a policy enlarged a cache. "
            "Set metrics.bound = true, or check another metric."
        )
    least = None if check.least is None else check.least * scale
    most = None if check.most is None else check.most * scale
    passed = (least is None or _at_most(least, value)) and (most is None or _at_most(value, most))
    reference = None if check.baseline is None else scale
    return Finding(metric, value, least, most, check.baseline, reference, passed)


def _at_most(low: float, high: float) -> bool:
    """Sums that differ only by rounding count as equal."""
    return low <= high or math.isclose(low, high)
