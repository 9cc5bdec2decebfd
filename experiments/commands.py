"""What each command does. Each returns its exit status."""

import inspect
import json
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from cachelab.cache_app.policies.base import ScheduledPolicy
from cachelab.cache_app.policies.parameters import parameters_of
from cachelab.cache_app.policies.registry import evictions, policies
from cachelab.cache_app.swarms.registry import allocators
from cachelab.topos.builtin import BUILT_IN
from cachelab.topos.errors import InputError, suggest
from cachelab.topos.sources import default_options

from . import api, live
from .emulate.launcher import emulate
from .emulate.requirements import machine_checks, optional_checks, require, ryu_manager
from .experiment import Experiment
from .monitor import Monitor
from .output import comparison
from .output.folder import OutputFolder, PatientFolder, WriteError, write_new_file
from .output.pages import TEMPLATES
from .reproduce import TITLES
from .scenario.document import SWARMS, parse_assignment
from .scenario.resolve import load_experiment, open_document
from .swarms import tables as swarm_tables
from .swarms.mixes import MIXES
from .terminal import err, out, printable, progress_bars, show_table

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def run(
    scenario: Path,
    backend: str,
    policies: Sequence[str],
    settings: Sequence[str],
    out_dir: Path | None,
    is_live: bool,
) -> int:
    experiment = api.load(open_document(scenario), policies, dict(map(parse_assignment, settings)))
    content = experiment if isinstance(experiment, Experiment) else None
    if is_live and not content:
        raise InputError("The live view shows a network of caches, not swarms. Remove --live.")
    captures = bool(content and content.scenario.emulation.capture)
    if captures and backend != "emulate":
        raise InputError("The simulator has no packets to capture. Remove --capture, or emulate.")
    folder = api.prepare(experiment, backend, out_dir)
    verb = "Emulating" if backend == "emulate" else "Simulating"
    trial = api.trial_of(experiment, backend)
    err.print(f"{verb} {trial.size} {trial.noun}.")
    try:
        with progress_bars([policy.label for policy in experiment.policies]) as progress:
            monitor = Monitor(progress)
            with (
                live.watching(content, monitor, serve=is_live, headline=True)
                if content
                else nullcontext()
            ):
                results = api.execute(experiment, backend, folder, monitor)
    except api.UnsavedError as error:
        _show_comparison(error.results)
        raise

    _show_comparison(results)
    if captures:
        from .capture.audit import summary_line

        out.print(printable(summary_line(results.folder)))
    out.print(f"Report: {printable(str(results.folder / 'report.html'))}")
    if results.summary["error"]:
        err.print(f"Error: {printable(results.summary['error'])}", style="red")
        return FAILED
    if not results.summary["complete"]:
        err.print("Interrupted. The results so far are kept, and marked incomplete.")
        return INTERRUPTED
    return DONE


def _show_comparison(results: api.Results) -> None:
    if results.runs and results.summary.get("workload") == SWARMS:
        rows = swarm_tables.comparison_rows([("", [run]) for run in results.runs])
        show_table("Traffic of the cache's ISP", rows)
        out.print(f"\n{swarm_tables.LEGEND}")
    elif results.runs:
        show_table("Delivered to users", comparison.payload_rows(results.runs))
        if wire := comparison.wire_rows(results.runs):
            show_table("On the wire, from the switches' counters (difference)", wire)
        latency = comparison.latency_rows(results.runs)
        if latency and any(map(comparison.is_shaped, results.runs)):
            show_table("Latency in ms, measured (modelled)", latency)
        if overhead := comparison.overhead_rows(results.runs):
            show_table("Overhead, in bytes", overhead)
        out.print(f"\n{comparison.LEGEND}\n{comparison.bound_note(results.summary['bound'])}")


def shell(
    scenario: Path, policy: str | None, settings: Sequence[str], out_dir: Path | None, is_live: bool
) -> int:
    # A shell makes real requests, whatever account the scenario's runs keep.
    overrides = {"metrics.expected": False, **dict(map(parse_assignment, settings))}
    experiment = load_experiment(scenario, [policy] if policy else [], overrides)
    spec = experiment.policies[0]
    if experiment.site.server_port and isinstance(spec.create(), ScheduledPolicy):
        raise InputError(
            f"{experiment.name}: {spec.label} places objects that it must know in advance. "
            "Use catalog.folder, or a policy that stores what passes, such as lce."
        )
    require(experiment)
    folder = OutputFolder(out_dir, experiment.name)
    err.print(
        f"Starting {len(experiment.setting.network.nodes)} nodes with {printable(spec.label)}."
    )
    monitor = Monitor()
    watching = live.watching(experiment, monitor, serve=is_live, headline=False)
    with watching, monitor.stopping_on_signals():
        emulate(experiment, monitor, folder, as_shell=True)
    return INTERRUPTED if monitor.stop_requested else DONE


def reproduce(name: str, quick: bool, out_dir: Path | None) -> int:
    from .reproduce.study import Study

    if name not in TITLES:
        raise InputError(f"There is no reproduction {name!r}. {suggest(name, TITLES)}")
    folder = PatientFolder(OutputFolder(out_dir, name))
    study = Study(folder, quick, err.print)
    study.carry_out(name)
    show_table(TITLES[name], study.claim_rows(), numeric=False)
    if folder.complaint:
        raise WriteError(folder.complaint)
    out.print(f"\nReport: {printable(str(folder.path / 'report.html'))}")
    return DONE


def init(path: Path) -> int:
    if path.is_dir() or not path.suffix:
        path = path / "scenario.toml"
    write_new_file(path, (TEMPLATES / "starter.toml").read_bytes(), str(path))
    out.print(f"Wrote {printable(str(path))}. Edit it, then give it to `cachelab run`.")
    return DONE


def init_lab(number: int, path: Path | None) -> int:
    from .labs import copy_lab

    path = copy_lab(number, path)
    out.print(f"Wrote {printable(str(path))}. Start with its README.md.")
    return DONE


def list_choices() -> int:
    table = [["Name", "Routing", "What it does", "Parameters"]]
    meanings: dict[tuple[str, str], list[str]] = {}
    for name in policies.names():
        policy = policies.load(name)
        parameters = parameters_of(policy)
        defaults = {key: parameter.default for key, parameter in parameters.items()}
        table.append([name, policy.routing, _first_line(policy), _assignments(defaults)])
        for key, parameter in parameters.items():
            if parameter.description:
                meanings.setdefault((key, parameter.description), []).append(name)
    show_table("Policies", table, numeric=False)
    rows = [
        [key, "all" if len(users) == len(table) - 1 else ", ".join(users), meaning]
        for (key, meaning), users in meanings.items()
    ]
    show_table("Parameters", [["Name", "Of", "Meaning"], *rows], numeric=False)
    rows = []
    for name in allocators.names():
        allocator = allocators.load(name)
        defaults = {key: parameter.default for key, parameter in parameters_of(allocator).items()}
        rows.append([name, _first_line(allocator), _assignments(defaults)])
    headings = ["Name", "What it does", "Parameters"]
    show_table('Allocators, for workload.kind = "swarms"', [headings, *rows], numeric=False)
    rows = [[name, mix.description] for name, mix in MIXES.items()]
    show_table("Mixes of swarms", [["Name", "What it is"], *rows], numeric=False)
    rows = [[name, _first_line(evictions.load(name))] for name in evictions.names()]
    show_table("Eviction", [["Name", "What it does"], *rows], numeric=False)
    rows = [
        [name, _first_line(make), _assignments(default_options(name))]
        for name, make in BUILT_IN.items()
    ]
    rows.append(["topohub:NAME", "A map of the topohub package, such as sndlib/geant.", ""])
    show_table("Networks", [["Name", "What it is", "Options"], *rows], numeric=False)
    return DONE


def doctor() -> int:
    checks = list(machine_checks())
    for subject, problem in checks:
        out.print(f"FAIL  {subject}: {problem}" if problem else f"ok    {subject}")
    is_able = not any(check.problem for check in checks)
    for subject, problem in optional_checks() if is_able else ():
        out.print(f"-     {subject}: {problem}" if problem else f"ok    {subject}")
    found = ryu_manager()
    out.print(f"ok    Ryu: {found}" if found else "-     Ryu: not found; it is optional")
    if not is_able:
        out.print("Only --backend simulate works here.")
        return BAD_INPUT
    out.print("This machine can emulate and simulate.")
    return DONE


def _first_line(documented: object) -> str:
    return (inspect.getdoc(documented) or "").partition("\n")[0]


def _assignments(values: dict[str, object] | dict[str, float]) -> str:
    return " ".join(f"{key}={json.dumps(value)}" for key, value in values.items())
