"""The process that runs a submission: a Job on standard input, a Verdict on standard output."""

import json
import os
import threading

import msgspec

from ..output.terminal import show_warnings
from .grading import grade
from .verdict import Job


def main() -> None:
    # The submission reads nothing, and whatever it prints goes to standard error.
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    job = Job(**json.loads(orders.readline()))

    def end_with_caller() -> None:
        orders.read()
        os._exit(1)

    threading.Thread(target=end_with_caller, daemon=True).start()
    show_warnings()
    answers.write(json.dumps(msgspec.to_builtins(grade(job))).encode() + b"\n")
    answers.flush()
    # Threads that the submission left running must not keep us.
    os._exit(0)
