"""The process of one point."""

import faulthandler
import json
import logging
import multiprocessing
import os
import sys
import threading
import traceback
from contextlib import suppress
from dataclasses import asdict
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from cachelab.cache_app.plugins import describe_fault
from cachelab.topos.support.errors import InputError, RunError

from .. import api
from ..model.monitor import Monitor
from ..output.folder import OutputFolder, WriteError, explain
from ..scenario.document import Document
from .messages import PointResult, PointSpec

LOG = "point.log"


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def run_point(spec: PointSpec, answers: Connection) -> None:
    threading.Thread(target=_end_with_runner, daemon=True).start()
    # Otherwise every fork would draw the same numbers from NumPy's global generator.
    np.random.seed()
    collector = _Collector()
    logging.getLogger("cachelab").addHandler(collector)
    answer = _run(spec)
    answer.warnings = collector.messages
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    answers.send_bytes(json.dumps(asdict(answer)).encode())
    # Threads that a policy left running must not keep us.
    os._exit(0)


def _run(spec: PointSpec) -> PointResult:
    try:
        folder = _claim(spec)
    except InputError as error:
        return PointResult(str(error), is_disk_at_fault=True)
    try:
        trial = api.load(Document(spec.scenario, spec.name, Path()), spec.backend)
        trial.require(runs_here=True)
        # A point's report can take longer than its run.
        summary = api.execute(trial, folder, Monitor(), with_report=False).summary
    except (InputError, RunError) as error:
        return PointResult(str(error), is_disk_at_fault=isinstance(error, WriteError))
    except BaseException as error:  # noqa: BLE001 - whatever it is, only this point has failed
        with suppress(OSError):
            traceback.print_exception(error)
        return PointResult(f"{describe_fault(error)}. See logs/{LOG}.")
    return PointResult(
        summary["error"] or (None if summary["complete"] else "A signal stopped it.")
    )


def _claim(spec: PointSpec) -> OutputFolder:
    """Whatever the policies print goes to the point's log."""
    folder = OutputFolder(spec.folder, spec.name)
    try:
        with folder.logs.create(LOG) as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
    except OSError as error:
        raise InputError(f"Cannot write {folder.logs.path / LOG}: {explain(error)}") from None
    faulthandler.enable()
    return folder


def _end_with_runner() -> None:
    runner = multiprocessing.parent_process()
    assert runner
    runner.join()
    os._exit(1)
