"""Runs one submission's grader under limits, and ends all the processes that it started.

It is a script that needs only the standard library, so that it starts quickly. Its first line of
input is an order, and its output a report, both as JSON. It stops once its input closes, so it
never outlives `cachelab grade`.

Where there are namespaces it is their process 1: no process inside can kill it, and the kernel
ends them all with it. Elsewhere on Linux it adopts orphans, so that it can find and end them too.
"""

import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

_POLL_SECONDS = 0.05
_LONGEST_ANSWER = 1 << 22
# Libraries reserve memory that they never touch. The kernel's limit, which counts that too,
# only has to stop what would come too fast for the polling.
_RESERVE = 512 << 20
_PR_SET_CHILD_SUBREAPER, _MS_RDONLY = 36, 1


def main() -> None:
    order = json.loads(sys.stdin.buffer.readline())
    is_dismissed = threading.Event()

    def await_dismissal() -> None:
        os.read(0, 1)
        is_dismissed.set()

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform == "linux":
        _prepare_linux(order["hidden"])
    with tempfile.TemporaryFile() as job, tempfile.TemporaryFile() as answer:
        job.write(order["job"].encode())
        job.seek(0)
        grader = subprocess.Popen(
            [*order["command"], str(os.getpid())],
            stdin=job,
            stdout=answer,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=None if sys.platform == "win32" else lambda: _limit(order["memory"]),
        )
        threading.Thread(target=await_dismissal, daemon=True).start()
        try:
            exceeded = _watch(grader, order, is_dismissed)
        finally:
            _end_all(grader)
        answer.seek(0)
        text = answer.readline(_LONGEST_ANSWER).decode(errors="replace")
    print(json.dumps({"exceeded": exceeded, "status": grader.returncode, "answer": text}))


def _prepare_linux(hidden: list[str]) -> None:
    libc = ctypes.CDLL(None)
    libc.prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    # Only in namespaces of its own, so that nobody else sees these mounts.
    for folder in hidden if os.getpid() == 1 else ():
        libc.mount(b"none", os.fsencode(folder), b"tmpfs", ctypes.c_ulong(_MS_RDONLY), None)


def _limit(memory: int) -> None:
    import resource

    for kind, most in (
        (resource.RLIMIT_DATA, memory + _RESERVE),
        (resource.RLIMIT_FSIZE, memory),
        (resource.RLIMIT_CORE, 0),
    ):
        # A lower limit may be in force already.
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (most, most))


def _watch(
    grader: "subprocess.Popen[bytes]", order: dict[str, Any], is_dismissed: threading.Event
) -> str | None:
    """Waits for its end, or returns the limit that it passed."""
    deadline = time.monotonic() + order["seconds"]
    while grader.poll() is None and not is_dismissed.wait(_POLL_SECONDS):
        if time.monotonic() > deadline:
            return "seconds"
        family = _descendants()
        if len(family) > order["processes"]:
            return "processes"
        if sum(map(_memory_of, family)) > order["memory"]:
            return "memory"
    return None


def _descendants() -> list[int]:
    children = defaultdict(list)
    for entry in filter(str.isdecimal, os.listdir("/proc") if sys.platform == "linux" else ()):
        with suppress(OSError, IndexError):
            # The process's name comes before, and may hold anything.
            after_name = Path("/proc", entry, "stat").read_bytes().rpartition(b")")[2]
            children[int(after_name.split()[1])].append(int(entry))
    found = children.pop(os.getpid(), [])
    for process in found:
        found.extend(children.pop(process, ()))
    return found


def _memory_of(process: int) -> int:
    """Without the files that it has mapped, which the kernel can drop."""
    try:
        lines = Path(f"/proc/{process}/status").read_bytes().split(b"\n")
    except OSError:
        return 0
    kinds = b"RssAnon:", b"RssShmem:", b"VmSwap:"
    return 1024 * sum(int(line.split()[1]) for line in lines if line.startswith(kinds))


def _end_all(grader: "subprocess.Popen[bytes]") -> None:
    if sys.platform not in ("linux", "win32"):
        with suppress(OSError):
            os.killpg(grader.pid, signal.SIGKILL)
    grader.kill()
    grader.wait()
    if sys.platform != "linux" or os.getpid() == 1:
        return
    # Whatever is still running has one of our children for an ancestor.
    with suppress(ChildProcessError):
        while True:
            for process in _descendants():
                with suppress(OSError):
                    os.kill(process, signal.SIGKILL)
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


if __name__ == "__main__":
    main()
