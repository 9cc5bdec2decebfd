"""`cachelab sweep`, from its options to its exit status."""

import logging
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from cachelab.topos.errors import InputError, RunError

from ..commands import DONE, FAILED, INTERRUPTED
from ..monitor import Monitor
from ..output.folder import PatientFolder, WriteError
from ..terminal import err, out, printable, show_table
from .cluster import Cluster, connected
from .ledger import Ledger, claimed
from .local import Local
from .plan import Plan, Point
from .runner import Order
from .table import Table
from .writing import note_on, write_sweep

log = logging.getLogger(__name__)

_MOST_ROWS_SHOWN = 40


def sweep(plan: Plan, jobs: int | None, scheduler: str | None, out_dir: Path | None) -> int:
    monitor, error = Monitor(), None
    with ExitStack() as stack:
        place: Local | Cluster = Local(plan.backend, jobs)
        if scheduler is not None:
            place = stack.enter_context(connected(scheduler, plan, jobs))
        ledger = stack.enter_context(claimed(out_dir, plan))
        stack.enter_context(monitor.stopping_on_signals())
        try:
            _run_missing(plan, ledger, place, monitor)
        except (InputError, RunError) as failure:
            error = str(failure)
        table, folder = Table(plan, ledger.finished), PatientFolder(ledger.folder)
        try:
            write_sweep(folder, ledger, table)
        finally:
            _show(table)
    if "report.html" not in folder.missing:
        out.print(f"Report: {printable(str(folder.path / 'report.html'))}")

    where = printable(shlex.quote(str(folder.path)))
    resume = f"The same command with --out {where} resumes."
    if error and folder.missing:
        error += " The sweep's tables and report are not all written."
    if error := error or folder.complaint:
        raise RunError(f"{error} {resume}")
    if len(ledger.finished) + len(ledger.errors) < len(plan.points):
        err.print(f"Interrupted with {len(ledger.finished)} of {len(plan.points)} done. {resume}")
        return INTERRUPTED
    if ledger.errors:
        count = f"{len(ledger.errors)} of {len(plan.points)} points failed"
        err.print(f"Error: {count}; the report says why. {resume}", style="red")
        return FAILED
    return DONE


def _run_missing(plan: Plan, ledger: Ledger, place: Local | Cluster, monitor: Monitor) -> None:
    missing = [point for point in plan.points if point not in ledger.finished]
    total, where = len(plan.points), printable(str(ledger.folder.path))
    if ledger.finished:
        err.print(f"Resuming: {len(ledger.finished)} of {total} points are finished.")
    if not missing:
        return
    verb = "Emulating" if plan.backend == "emulate" else "Simulating"
    err.print(f"{verb} {len(missing)} point(s), {place.place}, into {where}.")

    def orders() -> Iterator[tuple[Point, Order]]:
        for point in missing:
            ledger.clear(point)
            yield point, plan.order(point, ledger.path_of(point).absolute())

    with closing(place.run(orders(), lambda: monitor.stop_requested)) as finished:
        for point, answer in finished:
            if answer.is_disk_at_fault:
                raise WriteError(answer.error)
            plan.inputs.require_unchanged()
            ledger.record(point, answer.error)
            line = f"[{len(ledger.finished) + len(ledger.errors)}/{total}] {plan.title(point)}"
            if point in ledger.errors:
                err.print(printable(f"{line} failed: {ledger.errors[point]}"), style="red")
            else:
                err.print(printable(line))
            for warning in answer.warnings:
                log.warning("%s", warning)


def _show(table: Table) -> None:
    if table.pooled:
        rows = table.text_rows(table.headlines())
        show_table("Sweep", rows[: _MOST_ROWS_SHOWN + 1])
        if len(table.pooled) > _MOST_ROWS_SHOWN:
            out.print(f"... and {len(table.pooled) - _MOST_ROWS_SHOWN:,} more rows, in sweep.csv.")
        out.print(f"\n{note_on(table)}")
