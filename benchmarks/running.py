"""A `cachelab run` in a process of its own, watched from outside."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

CACHELAB = str(Path(sys.executable).with_name("cachelab"))


class Cost(NamedTuple):
    requests: int
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def simulating(scenario: Path, *settings: str) -> Cost:
    """What the whole command takes. Each setting is KEY=VALUE."""
    with tempfile.TemporaryDirectory() as out:
        command = [CACHELAB, "run", str(scenario), "--backend=simulate", f"--out={out}"]
        command += [f"--set={setting}" for setting in settings]
        start = time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            # Unlike `wait`, this gives the usage of this one child.
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.monotonic() - start
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
        run = json.loads(Path(out, "summary.json").read_text())["runs"][0]
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(run["metrics"]["requests"], seconds, usage.ru_utime + usage.ru_stime, peak_bytes)


class Running:
    def __init__(self, process: "subprocess.Popen[str]", out: Path, start_seconds: float) -> None:
        self.process = process
        self.out = out
        # From the command to the first line of progress, which follows the first request.
        self.start_seconds = start_seconds

    def finish(self) -> dict[str, Any]:
        """The first policy's entry in summary.json."""
        _, errors = self.process.communicate()
        if self.process.returncode:
            raise RuntimeError(f"cachelab failed: {errors}")
        run: dict[str, Any] = json.loads((self.out / "summary.json").read_text())["runs"][0]
        return run

    def family(self) -> dict[int, str]:
        """The command line of the process and of each of its descendants."""
        found, pending = {}, [self.process.pid]
        while pending:
            folder = Path(f"/proc/{pending.pop()}")
            with contextlib.suppress(OSError):
                found[int(folder.name)] = (folder / "cmdline").read_text().replace("\0", " ")
                for children in folder.glob("task/*/children"):
                    pending += map(int, children.read_text().split())
        return found


@contextlib.contextmanager
def running(scenario: Mapping[str, Any]) -> Iterator[Running]:
    """Enters once the first request has been made."""
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "scenario.toml"), Path(folder, "out")
        path.write_text(tomli_w.dumps(scenario))
        began = time.monotonic()
        with subprocess.Popen(
            [CACHELAB, "run", str(path), "--out", str(out)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                assert process.stderr
                said: list[str] = []
                while not (line := process.stderr.readline()).startswith("[1/"):
                    if not line:
                        raise RuntimeError(f"cachelab failed: {''.join(said)}")
                    said.append(line)
                yield Running(process, out, time.monotonic() - began)
            finally:
                process.kill()


def memory_bytes(pid: int, field: str = "Pss") -> int:
    """Pss splits each shared page among the processes that map it. 0 if the process has ended."""
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines():
            if line.startswith(f"{field}:"):
                return int(line.split()[1]) * 1024
    return 0


def inside(pid: int, *namespaces: str) -> list[str]:
    """Runs what follows in these namespaces of one of the run's processes."""
    as_its_root = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]
    return ["nsenter", "--target", str(pid), *as_its_root, *namespaces]
