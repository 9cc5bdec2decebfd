"""One file of 190 MiB through six caches in a row, fetched by a client on the last.

The first byte is the body's. A process's growth is its peak of resident memory, less what it had
before the request.
"""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .rows import Row
from .running import running

_MIB = 1 << 20
_FILE_MIB = 190
_CLIENT = """
import time, urllib.request
began = time.monotonic()
with urllib.request.urlopen("http://127.0.0.1/film") as response:
    size, first = len(response.read(1)), time.monotonic()
    while block := response.read(1 << 20):
        size += len(block)
print(first - began, time.monotonic() - began, size)
"""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "film").write_bytes(os.urandom(_MIB) * _FILE_MIB)
        for cache_mib in (2, 200):
            yield _fetch(folder, cache_mib)


def _fetch(folder: str, cache_mib: int) -> Row:
    # The pause leaves time to read the daemons' memory once more.
    command = f"{shlex.quote(sys.executable)} -c {shlex.quote(_CLIENT)} && sleep 1"
    keys = {
        "topology": {"source": "line:6", "origin": "n0"},
        "catalog": {"folder": folder},
        "caches": {"size": f"{cache_mib}MiB"},
        "client": [{"node": "n5", "command": command, "start": 2}],
        "policy": [{"name": "lce"}],
    }
    with running(keys) as run:
        daemons = [pid for pid, line in run.family().items() if "cache_app.daemon." in line]
        before = {pid: _status_bytes(pid, "VmRSS") for pid in daemons}
        growth = 0
        while run.process.poll() is None:
            growth = max(growth, *(_status_bytes(pid, "VmHWM") - before[pid] for pid in daemons))
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.process.wait(0.2)
        [client] = run.finish()["clients"]
        first, total, size = map(float, (run.out / client["output"]).read_text().split())
    most = cache_mib * _MIB + 64e6
    return Row(
        f"190 MiB through six caches of {cache_mib} MiB",
        f"First byte in 5% of the time; no daemon grows by over {most / 1e6:.0f} MB",
        f"{first:.2f} of {total:.1f} s ({first / total:.1%}); {growth / 1e6:.0f} MB",
        first <= 0.05 * total and growth <= most and size == _FILE_MIB * _MIB,
    )


def _status_bytes(pid: int, field: str) -> int:
    """0 if the process has ended."""
    with contextlib.suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) * 1024
    return 0
