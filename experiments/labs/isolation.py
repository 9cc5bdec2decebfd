"""Grades one submission apart from the others: on a copy, and under a `warden`."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from ..emulate.probes import failure_of, tool_path, unshare_command
from .handed_in import files_in
from .verdict import Job, Verdict, grader_command, read_verdict

MOST_BYTES = 100 << 20
_POLL_SECONDS = 0.1
# How long a warden may take beyond its limit, or after its dismissal.
_GRACE_SECONDS = 10


class Limits(NamedTuple):
    seconds: float
    # Bytes, for all its processes together.
    memory: int
    processes: int


def namespace_problem() -> str | None:
    """Why a submission cannot have namespaces of its own here; None if it can."""
    return failure_of(sys.executable, "-V") if sys.platform == "linux" else "they need Linux"


class Isolation:
    """Any thread may grade, and any may stop them all."""

    def __init__(self, limits: Limits, has_namespaces: bool, hidden: Sequence[Path]) -> None:
        self._limits, self._hidden = limits, [os.path.realpath(folder) for folder in hidden]
        self._prefix = unshare_command() if has_namespaces else []
        self.stop = threading.Event()

    def grade(self, job: Job, folder: Path) -> Verdict:
        """The job names the submission within its folder."""
        if self.stop.is_set():
            return Verdict("interrupted")
        file, colon, class_name = job.submission.rpartition(":")
        with tempfile.TemporaryDirectory(prefix="cachelab-", ignore_cleanup_errors=True) as scratch:
            copy = Path(scratch, "work").resolve()
            if problem := _copy(folder, copy, Path(file), self._hidden):
                return Verdict("missing", problem)
            named = replace(job, submission=f"{copy / file}{colon}{class_name}")
            verdict = self._ask_warden(named, (copy / file).parent, scratch)
        if verdict.error:
            verdict.error = verdict.error.replace(f"{copy}{os.sep}", "")
        return verdict

    def _ask_warden(self, job: Job, folder: Path, scratch: str) -> Verdict:
        order = self._limits._asdict() | {
            "command": grader_command("-"),
            "job": json.dumps(msgspec.to_builtins(job)),
            "hidden": self._hidden,
        }
        with tempfile.TemporaryFile() as report:
            warden = subprocess.Popen(
                [*self._prefix, sys.executable, "-I", str(Path(__file__).with_name("warden.py"))],
                stdin=subprocess.PIPE,
                stdout=report,
                stderr=report,
                cwd=folder,
                env=_environment(scratch),
                # So that Ctrl-C reaches the caller alone.
                start_new_session=True,
            )
            self._follow(warden, json.dumps(order).encode() + b"\n")
            report.seek(0)
            return self._verdict(report.read(MOST_BYTES), warden.returncode)

    def _follow(self, warden: "subprocess.Popen[bytes]", order: bytes) -> None:
        assert warden.stdin
        deadline = time.monotonic() + self._limits.seconds + _GRACE_SECONDS
        with suppress(OSError), warden.stdin:
            warden.stdin.write(order)
            warden.stdin.flush()
            while warden.poll() is None and time.monotonic() < deadline:
                if self.stop.wait(_POLL_SECONDS):
                    break
        with suppress(subprocess.TimeoutExpired):
            warden.wait(_GRACE_SECONDS)
        warden.kill()
        warden.wait()

    def _verdict(self, text: bytes, warden_status: int) -> Verdict:
        limits = self._limits
        try:
            report = msgspec.json.decode(text, type=_Report)
        except msgspec.DecodeError:
            last_line = text.decode(errors="replace").strip().rpartition("\n")[2]
            cause = last_line or f"status {warden_status}"
            return Verdict("crashed", f"The process that watched the submission ended: {cause}")
        verdict = read_verdict(report.answer, report.status)
        if self.stop.is_set() and not report.answer:
            return Verdict("interrupted")
        if report.exceeded == "seconds":
            return Verdict("timeout", f"It took over {limits.seconds:g} s.")
        if report.exceeded == "processes":
            return Verdict("crashed", f"It started over {limits.processes:,} processes.")
        if report.exceeded == "memory" or "MemoryError" in (verdict.error or ""):
            return Verdict("out of memory", f"It wanted over {limits.memory / 2**20:,.0f} MiB.")
        if verdict.status == "interrupted":
            return Verdict("crashed", "The submission interrupted its own run.")
        return verdict


class _Report(msgspec.Struct):
    exceeded: str | None
    status: int
    answer: str


def _copy(folder: Path, copy: Path, submitted: Path, hidden: Sequence[str]) -> str | None:
    """Returns why it could not."""
    size, others = 0, set(map(Path, hidden)) - {folder.resolve()}
    try:
        for file in {submitted, *files_in(folder)}:
            if not others.isdisjoint((folder / file).resolve().parents):
                return f"{file} is a link to another submission. Hand in the file itself."
            size += (folder / file).stat().st_size
            if size > MOST_BYTES:
                return f"The folder holds over {MOST_BYTES >> 20} MiB. Remove what is not needed."
            (copy / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(folder / file, copy / file)
    except OSError as error:
        return f"Cannot copy {error.filename or folder}: {error.strerror or error}."
    return None


def _environment(scratch: str) -> dict[str, str]:
    # Submissions run side by side, so a thread pool for each would only get in the way.
    own = {"PATH": tool_path(), "TMPDIR": scratch, "OPENBLAS_NUM_THREADS": "1"}
    # The order of a set of strings must not change a grade.
    own |= {"PYTHONHASHSEED": "0", "PYTHONBREAKPOINT": "0"}
    if search_path := os.environ.get("PYTHONPATH"):
        own["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, search_path.split(os.pathsep)))
    return os.environ | own
