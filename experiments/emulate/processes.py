"""The processes of a run: each has a log, and one that dies is reported by name."""

import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from cachelab.topos.errors import RunError

from ..output.folder import Folder

_TAIL_LINES = 8
_TAIL_BYTES = 4096


def last_lines(path: Path, shown_as: str) -> str:
    with path.open("rb") as log:
        log.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        lines = log.read().decode(errors="replace").splitlines()[-_TAIL_LINES:]
    if not lines:
        return f"Its log, {shown_as}, is empty."
    return "\n    ".join([f"Its log, {shown_as}, ends:", *lines])


class _Watched(NamedTuple):
    title: str
    log_name: str


class Processes:
    def __init__(self, logs: Folder, logs_shown_as: str) -> None:
        self._logs = logs
        self._shown_as = logs_shown_as
        self._watched: dict[subprocess.Popen[bytes], _Watched] = {}

    def start(
        self,
        title: str,
        log_name: str,
        command: list[str],
        popen: Callable[..., "subprocess.Popen[bytes]"] = subprocess.Popen,
        **options: Any,
    ) -> "subprocess.Popen[bytes]":
        with self._logs.create(log_name) as log:
            process = popen(command, stdout=log, stderr=log, **options)
        self._watched[process] = _Watched(title, log_name)
        return process

    def stop(self, process: "subprocess.Popen[bytes]") -> None:
        del self._watched[process]
        process.kill()
        process.wait()

    def stop_all(self) -> None:
        for process in reversed(list(self._watched)):
            self.stop(process)

    def check(self) -> None:
        """Raises RunError if one has died."""
        for process, (title, log_name) in list(self._watched.items()):
            status = process.poll()
            if status is not None:
                how = f"signal {-status}" if status < 0 else f"exit status {status}"
                tail = last_lines(self._logs.path / log_name, f"{self._shown_as}/{log_name}")
                raise RunError(f"{title} died ({how}). {tail}")
