"""`cachelab sweep`, from its options to its exit status."""

import shlex
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from cachelab.topos.support.errors import InputError, RunError

from ..model.monitor import Monitor
from ..output.folder import BestEffortFolder
from ..output.terminal import err, out, printable, show_table
from ..scenario.document import parse_assignment
from ..scenario.resolve import open_document
from ..sweep.api import run_points
from ..sweep.cluster import Cluster, connected
from ..sweep.grid import parse_axes, parse_seeds
from ..sweep.journal import Journal, claimed
from ..sweep.local import Local
from ..sweep.plan import Plan
from ..sweep.results import SweepResults
from ..sweep.writing import write_sweep
from .status import DONE, FAILED, INTERRUPTED

_MOST_ROWS_SHOWN = 40


def plan_of(
    scenario: Path,
    backend: str,
    policies: Sequence[str],
    settings: Sequence[str],
    varied: Sequence[str],
    seeds: str | None,
    runs_here: bool,
) -> Plan:
    fixed = dict(map(parse_assignment, settings))
    axes, numbers = parse_axes(varied, list(fixed)), None if seeds is None else parse_seeds(seeds)
    return Plan(open_document(scenario), backend, policies, fixed, axes, numbers, runs_here)


def sweep(plan: Plan, jobs: int | None, scheduler: str | None, out_dir: Path | None) -> int:
    monitor, error = Monitor(), None
    with ExitStack() as stack:
        place: Local | Cluster = Local(plan.backend, jobs)
        if scheduler is not None:
            place = stack.enter_context(connected(scheduler, plan, jobs))
        journal = stack.enter_context(claimed(out_dir, plan))
        stack.enter_context(monitor.stopping_on_signals())
        try:
            _run_missing(plan, journal, place, monitor)
        except (InputError, RunError) as failure:
            error = str(failure)
        table, folder = SweepResults(plan, journal.finished), BestEffortFolder(journal.folder)
        try:
            write_sweep(folder, journal, table)
        finally:
            _show(table)
    if "report.html" not in folder.missing:
        out.print(f"Report: {printable(str(folder.path / 'report.html'))}")

    where = printable(shlex.quote(str(folder.path)))
    resume = f"The same command with --out {where} resumes."
    if error and folder.missing:
        error += " The sweep's tables and report are not all written."
    if error := error or folder.error_message:
        raise RunError(f"{error} {resume}")
    if len(journal.finished) + len(journal.errors) < len(plan.points):
        err.print(f"Interrupted with {len(journal.finished)} of {len(plan.points)} done. {resume}")
        return INTERRUPTED
    if journal.errors:
        count = f"{len(journal.errors)} of {len(plan.points)} points failed"
        err.print(f"Error: {count}; the report says why. {resume}", style="red")
        return FAILED
    return DONE


def _run_missing(plan: Plan, journal: Journal, place: Local | Cluster, monitor: Monitor) -> None:
    missing = [point for point in plan.points if point not in journal.finished]
    total, where = len(plan.points), printable(str(journal.folder.path))
    if journal.finished:
        err.print(f"Resuming: {len(journal.finished)} of {total} points are finished.")
    if not missing:
        return
    verb = "Emulating" if plan.backend == "emulate" else "Simulating"
    err.print(f"{verb} {len(missing)} point(s), {place.place}, into {where}.")

    for point in run_points(plan, journal, place, monitor):
        line = f"[{len(journal.finished) + len(journal.errors)}/{total}] {plan.title(point)}"
        if point in journal.errors:
            err.print(printable(f"{line} failed: {journal.errors[point]}"), style="red")
        else:
            err.print(printable(line))


def _show(table: SweepResults) -> None:
    if table.pooled:
        rows = table.text_rows(table.headlines())
        show_table("Sweep", rows[: _MOST_ROWS_SHOWN + 1])
        if len(table.pooled) > _MOST_ROWS_SHOWN:
            out.print(f"... and {len(table.pooled) - _MOST_ROWS_SHOWN:,} more rows, in sweep.csv.")
        out.print(f"\n{table.note()}")
