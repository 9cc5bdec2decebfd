"""`cachelab grade`: a folder of submissions into one CSV file."""

import logging
import os
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from cachelab.topos.support.errors import InputError

from ..labs.assignment import SECRET, Assignment
from ..labs.gradebook import Entry, Gradebook
from ..labs.isolation import namespace_problem
from ..labs.verdict import seeds_text
from ..output import terminal
from ..output.folder import Folder, sudo_user, write_new_file
from ..output.terminal import printable
from ..scenario.sizes import parse_bytes
from ..sweep.local import points_at_once
from .status import DONE, INTERRUPTED

log = logging.getLogger(__name__)

_LEAST_MEMORY = 100 * 10**6


def grade(
    scenario: Path,
    folder: Path,
    out: Path,
    submission: str | None,
    backend: str | None,
    seeds: str | None,
    seconds: float | None,
    memory: str,
    jobs: int | None,
) -> int:
    terminal.show_warnings(once=True)
    most_memory = _parse_memory(memory)
    if seconds is not None and not seconds < 1e9:
        raise InputError(f"--seconds {seconds:g}: that is no limit. Write one like 60.")
    assignment = Assignment(str(scenario), backend, seeds)
    book = Gradebook(scenario, assignment, folder, submission)
    numbers = count(1)

    def show(entry: Entry) -> None:
        line = f"[{next(numbers)}/{len(book.entries)}] {entry.folder.name}: {entry.verdict.status}"
        terminal.err.print(printable(" ".join(f"{line}. {entry.reason()}".split())))

    status = DONE
    with _claiming(out):
        has_namespaces = _check_machine()
        if seeds is None:
            log.warning(
                "Students can know the scenario's seeds. To be safe, use --seeds %s.", SECRET
            )
        book.run_baselines()
        limits = book.limits(seconds, most_memory)
        terminal.err.print(
            f"Grading on seeds {seeds_text(assignment.seeds)}. Each submission has "
            f"{limits.seconds:g} s, {memory}{' and no network' if has_namespaces else ''}."
        )
        try:
            at_once = jobs or points_at_once(assignment.backend, _cores())
            book.grade(limits, has_namespaces, at_once, show)
        except KeyboardInterrupt:
            status = INTERRUPTED
        Folder(out.parent, sudo_user()).write(out.name, book.csv())
    statuses = Counter(entry.verdict.status for entry in book.entries)
    tally = ", ".join(f"{number} {name}" for name, number in statuses.most_common())
    terminal.out.print(f"Wrote {printable(str(out))}: {tally}.")
    return status


def _parse_memory(memory: str) -> int:
    with suppress(InputError):
        if (size := parse_bytes(memory)) >= _LEAST_MEMORY:
            return size
    raise InputError(f"--memory {memory}: write a size of 100MB or more, such as 2GiB.")


@contextmanager
def _claiming(out: Path) -> Iterator[None]:
    """Takes the name before the work starts, and gives it back if no grades come of that."""
    if os.path.lexists(out):
        raise InputError(
            f"{out}: this exists, and grades are never overwritten. Use another --out."
        )
    write_new_file(out, b"", str(out))
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
        with suppress(OSError):
            if not out.stat().st_size:
                out.unlink()


def _check_machine() -> bool:
    """Warns of what it cannot enforce, and returns whether it has namespaces."""
    if problem := namespace_problem():
        log.warning(
            "There are no namespaces here (%s), so submissions can use the network and read each "
            "other's folders. Grade in a container or a virtual machine without a network.",
            problem,
        )
    if sys.platform != "linux":
        log.warning("Only Linux enforces the limits on memory and processes.")
    return not problem


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
