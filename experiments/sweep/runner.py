"""Runs points one after another, each in a new process, and ends them all when its caller ends.

The runner is a process that loads the libraries once and forks for each point. It runs no user's
code itself, so it can always notice that its standard input has closed.
"""

import json
import multiprocessing
import os
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from .messages import PointResult, PointSpec

# Without the working directory on the path, where a student's random.py would shadow Python's.
_START = f"import sys; sys.path[:] = filter(None, sys.path); from {__name__} import main; main()"
_WATCH_SECONDS = 0.2


class Runner:
    """The caller's side. One thread asks; any other may close."""

    def __init__(self, preloaded: tuple[str, ...] = ()) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *preloaded],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Points run side by side, so a thread pool for each would only get in the way.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            # So that Ctrl-C reaches the caller alone.
            start_new_session=True,
        )
        self.is_alive = True

    def ask(self, spec: PointSpec) -> PointResult:
        assert self._process.stdin
        assert self._process.stdout
        with suppress(OSError, ValueError):
            self._process.stdin.write(json.dumps(asdict(spec), default=str).encode() + b"\n")
            self._process.stdin.flush()
            return PointResult(**json.loads(self._process.stdout.readline()))
        self.close()
        return _death(self._process.returncode)

    def close(self) -> None:
        was_alive, self.is_alive = self.is_alive, False
        if was_alive and sys.platform != "win32":
            # Before the wait, while the number is still this group's.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()
        self._process.wait()


def main() -> None:
    specs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_specs, args=[os.dup(0), specs], daemon=True).start()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for module in sys.argv[1:]:
        import_module(module)
    while True:
        answer = _in_new_process(PointSpec(**json.loads(specs.get())))
        try:
            answers.write(json.dumps(asdict(answer)).encode() + b"\n")
            answers.flush()
        except OSError:
            _end_everything()


def _read_specs(descriptor: int, specs: "queue.SimpleQueue[bytes]") -> None:
    # Unbuffered, so that this thread holds no lock when the other one forks.
    rest = b""
    while data := os.read(descriptor, 1 << 16):
        *lines, rest = (rest + data).split(b"\n")
        for line in lines:
            specs.put(line)
    _end_everything()


def _end_everything() -> None:
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _in_new_process(spec: PointSpec) -> PointResult:
    from .point import run_point

    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    reader: Connection
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=run_point, args=[spec, writer])
    with reader:
        with writer:
            process.start()
        # A process that the policy started may hold the pipe open after the point has died.
        while not reader.poll(_WATCH_SECONDS) and process.is_alive():
            pass
        answer = None
        with suppress(EOFError, OSError):
            answer = PointResult(**json.loads(reader.recv_bytes())) if reader.poll() else None
    process.join()
    return answer or _death(process.exitcode)


def _death(status: int) -> PointResult:
    if status >= 0:
        return PointResult(f"Its process ended with status {status} before the run did.")
    hint = " The machine may have run out of memory." if status == -9 else ""
    return PointResult(f"Its process was ended by signal {-status}.{hint}")
