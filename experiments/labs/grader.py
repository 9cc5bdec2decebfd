"""The process that runs a submission: a Job comes in, and a Verdict goes to standard output."""

import json
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import TextIO

import msgspec

from ..output.terminal import show_warnings
from .grading import grade
from .verdict import Job

_WATCH_SECONDS = 0.2
_LONGEST_ERROR = 10_000


def main() -> None:
    # The submission reads nothing, and whatever it prints goes to standard error.
    keyboard, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.breakpointhook = _debugger(keyboard)
    job = Job(**json.loads(keyboard.read() if sys.argv[1] == "-" else sys.argv[1]))
    caller, grader = int(sys.argv[2]), os.getpid()

    def end_with_caller() -> None:
        while os.getppid() == caller or sys.platform == "win32":
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=end_with_caller, daemon=True).start()
    show_warnings(once=True)
    verdict = grade(job)
    verdict.error = verdict.error and verdict.error[:_LONGEST_ERROR]
    # If the submission has forked, its copies come here too.
    if os.getpid() == grader:
        answers.write(json.dumps(msgspec.to_builtins(verdict)).encode() + b"\n")
        answers.flush()
    # Threads that the submission left running must not keep us.
    os._exit(0)


def _debugger(keyboard: TextIO) -> Callable[..., None]:
    def stop_here(*_: object, **__: object) -> None:
        import pdb

        if os.environ.get("PYTHONBREAKPOINT") != "0":
            debugger = pdb.Pdb(stdin=keyboard, stdout=sys.stderr)
            debugger.use_rawinput = False
            debugger.set_trace(sys._getframe(1))

    return stop_here
