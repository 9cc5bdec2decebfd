"""Grades a class: the baselines once, then each submission in isolation."""

import math
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cachelab.cache_app.plugins import OWN_CODE, is_in_file
from cachelab.topos.support.errors import InputError

from ..output.files import csv_text
from ..output.terminal import printable
from .assignment import Assignment
from .grading import measure_baselines
from .handed_in import NotFound, find, submission_folders
from .isolation import Isolation, Limits
from .verdict import Job, Metrics, Verdict, figure, seeds_text

# The default time limit is so many seconds, and a multiple of what the baselines took. A policy in
# Python is far slower than the simulator's built-in ones; an emulation takes its time anyway.
_LEAST_SECONDS = 30
_TIMES_THE_BASELINES = {"simulate": 20, "emulate": 3}
_MOST_PROCESSES = {"simulate": 32, "emulate": 2000}
_LONGEST_REASON = 500


@dataclass
class Entry:
    folder: Path
    # As `file.py:Class`, within the folder.
    submission: str | None = None
    verdict: Verdict = field(default_factory=lambda: Verdict("interrupted"))
    seconds: float | None = None

    def reason(self) -> str:
        """Why it did not pass, in one line."""
        failed = (check for check in self.verdict.checks if not check.passed)
        text = self.verdict.error or " ".join(
            f"{check.metric} is {figure(check.value)}; wanted {check.wanted()}." for check in failed
        )
        return printable(" ".join(text.split()))[:_LONGEST_REASON]


class Gradebook:
    def __init__(
        self, scenario: Path, assignment: Assignment, parent: Path, submission: str | None
    ) -> None:
        self._scenario, self._assignment = scenario, assignment
        self._baselines: dict[str, Metrics] = {}
        self._baseline_seconds = 0.0
        expected = [submission] if submission else assignment.starters()
        if submission is None:
            # The scenario may keep its starter file anywhere.
            expected = list(map(os.path.basename, expected))
        elif not is_in_file(submission) or os.path.isabs(submission):
            raise InputError(
                f"--submission {submission}: name a file within each folder and its class, "
                "as in policy.py:Mine."
            )
        self.entries = [Entry(folder) for folder in submission_folders(parent)]
        for entry in self.entries:
            try:
                entry.submission = find(entry.folder, assignment.kind, expected, not submission)
            except NotFound as problem:
                entry.verdict = Verdict("missing", str(problem))

    def run_baselines(self) -> None:
        started = time.monotonic()
        self._baselines = measure_baselines(self._assignment)
        self._baseline_seconds = time.monotonic() - started

    def limits(self, seconds: float | None, memory: int) -> Limits:
        backend = self._assignment.backend
        default = _LEAST_SECONDS + _TIMES_THE_BASELINES[backend] * self._baseline_seconds
        return Limits(seconds or 10 * math.ceil(default / 10), memory, _MOST_PROCESSES[backend])

    def grade(
        self, limits: Limits, has_namespaces: bool, jobs: int, on_done: Callable[[Entry], None]
    ) -> None:
        """After a KeyboardInterrupt, the entries that were done keep their verdicts."""
        isolation = Isolation(limits, has_namespaces, self._folders_to_hide())
        scenario, backend = os.path.abspath(self._scenario), self._assignment.backend
        seeds = seeds_text(self._assignment.seeds)

        def grade_one(entry: Entry) -> Entry:
            if entry.submission:
                started = time.monotonic()
                job = Job(scenario, entry.submission, backend, None, seeds, self._baselines)
                entry.verdict = isolation.grade(job, entry.folder)
                entry.seconds = round(time.monotonic() - started, 1)
            return entry

        with ThreadPoolExecutor(jobs) as threads:
            try:
                for done in as_completed([threads.submit(grade_one, e) for e in self.entries]):
                    on_done(done.result())
            finally:
                isolation.stop.set()

    def csv(self) -> str:
        return csv_text(map(self._row, self.entries))

    def _row(self, entry: Entry) -> dict[str, Any]:
        checks = entry.verdict.checks
        values = {check.metric: check.value for check in checks}
        return {
            "submission": entry.folder.name,
            "status": entry.verdict.status,
            "checks_passed": sum(check.passed for check in checks),
            "checks": len(self._assignment.checks),
            **{str(c.metric): values.get(str(c.metric)) for c in self._assignment.checks},
            "reason": entry.reason(),
            "file": entry.submission,
            "seconds": entry.seconds,
            "seeds": seeds_text(self._assignment.seeds),
        }

    def _folders_to_hide(self) -> list[Path]:
        """Those with somebody's work, unless grading itself needs something in them."""
        needed = [Path(path).resolve() for path in (str(self._scenario), sys.prefix, *OWN_CODE)]
        folders = (entry.folder.resolve() for entry in self.entries if entry.submission)
        return [f for f in folders if not any(path.is_relative_to(f) for path in needed)]
