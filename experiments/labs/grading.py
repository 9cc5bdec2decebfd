"""Runs a submission beside its baselines on each seed, and applies the checks to the means."""

import logging
import math
import traceback
from collections.abc import Sequence
from pathlib import Path

from cachelab.cache_app.plugins import describe_fault, execute_file
from cachelab.cache_app.watchdog import hook_call
from cachelab.topos.support.errors import InputError, RunError

from .. import api
from ..content import ContentTrial
from ..metrics.bound import Bound, find_bound
from ..model.experiment import Experiment
from ..model.grading_keys import CheckSection
from ..model.monitor import Monitor
from ..output.outcome import Outcome
from ..simulate import simulate
from .assignment import Assignment
from .rules import Refusal, Rules
from .submissions import LABEL
from .verdict import Finding, Job, Metrics, Verdict

log = logging.getLogger(__name__)

Runs = list[dict[str, float | None]]


def grade(job: Job) -> Verdict:
    verdict = Verdict("crashed")
    try:
        _grade(job, verdict)
    except InputError as error:
        return Verdict("bad input", str(error))
    except Refusal as refusal:
        verdict.status, verdict.error = "failed", str(refusal)
    except RunError as error:
        verdict.error = str(error)
    except KeyboardInterrupt as interrupt:
        if call := hook_call(traceback.walk_tb(interrupt.__traceback__)):
            log.warning("The submission was in %s.", call)
        verdict.status = "interrupted"
    except BaseException as error:  # noqa: BLE001 - a submission may call sys.exit
        verdict.error = describe_fault(error)
    return verdict


def measure_baselines(assignment: Assignment) -> dict[str, Metrics]:
    """For many submissions to share. Without baselines, this still shows that the scenario runs."""
    by_seed = []
    for seed in assignment.seeds:
        experiment = assignment.experiment(seed, with_baselines=True)
        by_seed.append(_checked(assignment, _run(experiment, assignment.backend, Monitor())))
    return _baseline_means(assignment, by_seed)


def _grade(job: Job, verdict: Verdict) -> None:
    """Fills in the verdict, which so keeps its seeds and its folder if a run fails."""
    assignment = Assignment(job.scenario, job.backend, job.seeds)
    backend, verdict.seeds = assignment.backend, assignment.seeds
    is_alone = job.baselines is not None
    with_baselines = not is_alone and bool(assignment.baseline_positions())
    keeps_results = job.out is not None or (backend == "emulate" and not is_alone)
    if with_baselines and assignment.kind.needs_network:
        # An app would steer every policy of its experiment.
        job.baselines, with_baselines = measure_baselines(assignment), False
    by_seed = []
    for seed in assignment.seeds:
        experiment, monitor = assignment.experiment(seed, with_baselines), Monitor()
        if not with_baselines:
            experiment.policies.clear()
        # Loads the file afresh, so that its globals carry nothing over from the last seed.
        execute_file.cache_clear()
        assignment.kind.install(job.submission, experiment)
        rules = Rules(experiment.scenario)
        with rules.keeping_rates(experiment):
            if keeps_results:
                runs = _run_into_folder(experiment, backend, monitor, job.out, verdict)
            else:
                runs = _run(experiment, backend, monitor)
        rules.check_sizes(experiment, monitor.recordings[-1])
        by_seed.append(_checked(assignment, runs))
    baselines = _baseline_means(assignment, by_seed) if job.baselines is None else job.baselines
    own = [runs[-1] for runs in by_seed]
    verdict.checks = [_apply(check, own, baselines) for check in assignment.checks]
    verdict.status = "passed" if all(finding.passed for finding in verdict.checks) else "failed"


def _run(experiment: Experiment, backend: str, monitor: Monitor) -> Runs:
    """Without an output folder, whose report would take longer than a simulation."""
    if backend == "emulate" or experiment.site.server_port:
        return _metrics_of(api.execute_in_memory(ContentTrial(experiment, backend), monitor))
    simulate(experiment, monitor)
    checked = [check.metric for check in experiment.scenario.check or ()]
    bound = find_bound(experiment) if "share_of_possible_saving" in checked else Bound()
    outcomes = [
        Outcome(experiment, policy, "simulate", recording, bound)
        for policy, recording in zip(experiment.policies, monitor.recordings, strict=True)
    ]
    if experiment.setting.confinement:
        for mistake in outcomes[-1].summary["mistakes"]:
            log.warning("%s: %s", LABEL, mistake)
    return [outcome.summary["metrics"] for outcome in outcomes]


def _run_into_folder(
    experiment: Experiment, backend: str, monitor: Monitor, out: str | None, verdict: Verdict
) -> Runs:
    """The first seed has the folder and its report, and each other one a folder inside."""
    trial, is_first = ContentTrial(experiment, backend), verdict.folder is None
    if verdict.folder is not None:
        out = str(Path(verdict.folder, f"seed-{experiment.setting.seed}"))
    folder = api.prepare(trial, out)
    verdict.folder = verdict.folder or str(folder.path)
    return _metrics_of(api.execute(trial, folder, monitor, with_report=is_first))


def _metrics_of(results: api.Results) -> Runs:
    if results.summary["error"]:
        raise RunError(results.summary["error"])
    if not results.summary["complete"]:
        raise KeyboardInterrupt
    return [run["metrics"] for run in results.runs]


def _checked(assignment: Assignment, runs: Runs) -> list[Metrics]:
    return [{str(c.metric): _value(run, str(c.metric)) for c in assignment.checks} for run in runs]


def _value(metrics: dict[str, float | None], metric: str) -> float:
    if (value := metrics[metric]) is None:
        raise InputError(
            f"The run has no {metric}, since it has no bound, or a policy enlarged a cache. "
            "Set metrics.bound = true, or check another metric."
        )
    return value


def _baseline_means(assignment: Assignment, by_seed: list[list[Metrics]]) -> dict[str, Metrics]:
    return {
        name: {metric: _mean([runs[at][metric] for runs in by_seed]) for metric in by_seed[0][at]}
        for name, at in assignment.baseline_positions().items()
    }


def _apply(check: CheckSection, by_seed: list[Metrics], baselines: dict[str, Metrics]) -> Finding:
    metric = str(check.metric)
    values = [metrics[metric] for metrics in by_seed]
    value = _mean(values)
    scale = 1 if check.baseline is None else baselines[check.baseline][metric]
    least = None if check.least is None else check.least * scale
    most = None if check.most is None else check.most * scale
    passed = (least is None or _at_most(least, value)) and (most is None or _at_most(value, most))
    reference = None if check.baseline is None else scale
    return Finding(metric, value, least, most, check.baseline, reference, passed, values)


def _mean(values: Sequence[float]) -> float:
    """Whole numbers stay whole if they are all alike."""
    return values[0] if len(set(values)) == 1 else math.fsum(values) / len(values)


def _at_most(low: float, high: float) -> bool:
    """Sums that differ only by rounding count as equal."""
    return low <= high or math.isclose(low, high)
