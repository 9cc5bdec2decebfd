"""The processes of a run: each has a log, and one that dies is reported by name."""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

from cachelab.topos.support.errors import RunError

from ..output.folder import DISK_ERRORS, Folder, WriteError, explain

_TAIL_LINES = 8
_TAIL_BYTES = 4096
_DISK_CHECK_SECONDS = 0.5


def last_lines(path: Path, shown_as: str) -> str:
    with path.open("rb") as log:
        log.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        lines = log.read().decode(errors="replace").splitlines()[-_TAIL_LINES:]
    if not lines:
        return f"Its log, {shown_as}, is empty."
    return "\n    ".join([f"Its log, {shown_as}, ends:", *lines])


def nth_log_name(stem: str, start: int) -> str:
    """A process that starts again gets a new log."""
    return f"{stem}-{start}.log" if start > 1 else f"{stem}.log"


class Process(Protocol):
    """The part of `subprocess.Popen` that is needed here."""

    @property
    def pid(self) -> int: ...

    def poll(self) -> int | None: ...

    def kill(self) -> None: ...

    def wait(self) -> object: ...


class _Watched(NamedTuple):
    title: str
    log_name: str


class Processes:
    def __init__(self, logs: Folder, logs_shown_as: str) -> None:
        self.owner = logs.owner
        self._logs = logs
        self._shown_as = logs_shown_as
        self._watched: dict[Process, _Watched] = {}
        self._next_disk_check = 0.0

    def start(
        self,
        title: str,
        log_name: str,
        command: list[str],
        popen: Callable[..., Process] = subprocess.Popen,
        **options: Any,
    ) -> Process:
        with self.new_log(log_name) as log:
            process = popen(command, stdout=log, stderr=log, **options)
        self._watched[process] = _Watched(title, log_name)
        return process

    def new_log(self, name: str) -> IO[bytes]:
        try:
            return self._logs.create(name)
        except OSError as error:
            raise WriteError(f"Cannot write {self._shown_as}/{name}: {explain(error)}") from None

    def stop(self, process: Process) -> None:
        del self._watched[process]
        process.kill()
        process.wait()

    def stop_all(self) -> None:
        for process in reversed(list(self._watched)):
            self.stop(process)

    def check(self) -> None:
        """Raises RunError if one has died, or if the logs' disk is full."""
        self._check_disk()
        for process, (title, log_name) in list(self._watched.items()):
            status = process.poll()
            if status is not None:
                how = f"signal {-status}" if status < 0 else f"exit status {status}"
                raise RunError(f"{title} died ({how}). {self.end_of(log_name)}")

    def end_of(self, log_name: str) -> str:
        return last_lines(self._logs.path / log_name, f"{self._shown_as}/{log_name}")

    def _check_disk(self) -> None:
        """A process that cannot write its log may hang, with no way to say why."""
        if time.monotonic() >= self._next_disk_check:
            self._next_disk_check = time.monotonic() + _DISK_CHECK_SECONDS
            write_error = self._logs.write_error(synced=False)
            if write_error and write_error.errno in DISK_ERRORS:
                raise WriteError(f"Cannot write in {self._shown_as}: {explain(write_error)}")
