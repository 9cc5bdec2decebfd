"""`cachelab run` and `cachelab demo`."""

import atexit
import gc
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .. import api
from ..kinds import kind_of
from ..model.monitor import Monitor
from ..output.terminal import err, out, printable, progress_bars, show_table
from ..scenario.document import parse_assignment
from ..scenario.resolve import open_document
from ..workloads import readers
from .status import DONE, FAILED, INTERRUPTED

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def run(
    scenario: Path,
    backend: str,
    policies: Sequence[str],
    settings: Sequence[str],
    out_dir: Path | None,
    is_live: bool,
) -> int:
    # Python's search for cycles, at its usual pace and at exit, takes most of a second.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    overrides = dict(map(parse_assignment, settings))
    with _showing_what_is_read():
        trial = api.load(open_document(scenario), backend, policies, overrides)
    trial.check_options(is_live)
    folder = api.prepare(trial, out_dir)
    verb = "Emulating" if backend == "emulate" else "Simulating"
    err.print(f"{verb} {trial.size} {trial.noun}.")
    try:
        with progress_bars(trial.labels) as progress:
            monitor = Monitor(progress)
            with trial.watching(monitor, is_live):
                results = api.execute(trial, folder, monitor)
    except api.UnsavedError as error:
        _show_comparison(error.results)
        raise
    _show_comparison(results)
    for line in trial.closing_lines(folder.path):
        out.print(printable(line))
    out.print(f"Report: {printable(str(folder.path / 'report.html'))}")
    if results.summary["error"]:
        err.print(f"Error: {printable(results.summary['error'])}", style="red")
        return FAILED
    if not results.summary["complete"]:
        err.print("Interrupted. The results so far are kept, and marked incomplete.")
        return INTERRUPTED
    return DONE


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.INFO:
            err.print(printable(record.getMessage()))


@contextmanager
def _showing_what_is_read() -> Iterator[None]:
    """The readers log a trace's format and counts."""
    logger, notes = logging.getLogger(readers.__name__), _Notes()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    try:
        yield
    finally:
        logger.removeHandler(notes)
        logger.setLevel(level)


def _show_comparison(results: api.Results) -> None:
    if results.runs:
        kind = kind_of(results.summary)
        for title, rows in kind.tables(results.summary):
            show_table(title, rows)
        out.print(f"\n{kind.legend(results.summary)}")
