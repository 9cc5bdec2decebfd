"""`cachelab check`. The submission runs in a process of its own, so a verdict always comes."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from ..labs.verdict import Job, Verdict, figure, grader_command, read_verdict, seeds_text
from ..output import terminal
from ..output.terminal import printable, show_table
from .status import BAD_INPUT, DONE, FAILED, INTERRUPTED

EXIT_STATUS = {
    "passed": DONE,
    "failed": FAILED,
    "crashed": FAILED,
    "bad input": BAD_INPUT,
    "interrupted": INTERRUPTED,
}
_SIGNAL_SECONDS, _LAST_WORD_SECONDS = 0.3, 2


def check(
    scenario: Path,
    policy: str,
    backend: str | None,
    as_json: bool,
    out: Path | None,
    seeds: str | None = None,
) -> int:
    folder = None if out is None else str(out)
    verdict = _ask_grader(Job(str(scenario), policy, backend, folder, seeds))
    if verdict.error:
        terminal.err.print(f"Error: {printable(verdict.error)}", style="red")
    if as_json:
        print(json.dumps(msgspec.to_builtins(verdict), indent=1))
    elif verdict.status != "bad input":
        _show(verdict)
    return EXIT_STATUS[verdict.status]


def _ask_grader(job: Job) -> Verdict:
    command = [*grader_command(json.dumps(msgspec.to_builtins(job))), str(os.getpid())]
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    keyboard = None if sys.stdin else subprocess.DEVNULL
    with subprocess.Popen(command, stdin=keyboard, stdout=subprocess.PIPE) as grader:
        assert grader.stdout
        try:
            answer = grader.stdout.readline()
            status = grader.wait()
        except KeyboardInterrupt:
            _interrupt(grader)
            return Verdict("interrupted")
        finally:
            signal.signal(signal.SIGTERM, before)
    return read_verdict(answer, status)


def _interrupt(grader: "subprocess.Popen[bytes]") -> None:
    """Lets it say where the submission was. A terminal's Ctrl-C has reached it already."""
    try:
        with suppress(subprocess.TimeoutExpired):
            grader.wait(_SIGNAL_SECONDS)
        if sys.platform != "win32":
            grader.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            grader.wait(_LAST_WORD_SECONDS)
    finally:
        # A submission may ignore the signal.
        grader.kill()


def _show(verdict: Verdict) -> None:
    if verdict.checks:
        rows = [
            [c.metric, figure(c.value), c.wanted(), "pass" if c.passed else "FAIL"]
            for c in verdict.checks
        ]
        title = f"Checks, on the mean of seeds {seeds_text(verdict.seeds)}"
        if len(verdict.seeds) == 1:
            title = f"Checks, on seed {verdict.seeds[0]}"
        show_table(title, [["Metric", "Yours", "Wanted", "Result"], *rows], numeric=False)
        terminal.out.print()
    terminal.out.print(f"{verdict.status.capitalize()}.")
    if verdict.folder:
        terminal.out.print(f"Report: {printable(str(Path(verdict.folder, 'report.html')))}")
