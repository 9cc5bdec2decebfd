"""What the tests of sweeps share."""

import json
import os
import subprocess
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.helpers import CACHELAB, wait_until

SMALL = """
topology.source = "line:3"
workload = { duration = 2, rate = 40, pace = "lockstep" }
metrics.bound = false
"""
# `act` names what the policy does instead of its work. It hangs while the file $GATE exists.
TROUBLE = """
import os, subprocess, sys, time
from cachelab.cache_app.policies.registry import policies

class Trouble(policies.load("lce")):
    act: str = "work"

    def plan(self, view):
        if self.act == "exit":
            os._exit(7)
        if self.act == "killed":
            os.kill(os.getpid(), 9)
        if self.act == "raise":
            raise ValueError("a fault of its own")
        if self.act == "hang" and os.path.exists(gate := os.environ["GATE"]):
            subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
            open(gate + ".reached", "w").close()
            while os.path.exists(gate):
                time.sleep(0.01)
"""


def read_sweep(folder):
    return json.loads((folder / "sweep.json").read_text())


def marked(mark):
    """The living processes that inherited this mark."""
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark.encode() in (process / "environ").read_bytes():
                found.add(int(process.name))
    return found


@contextmanager
def hanging_sweep(arguments, gate, **options):
    """A sweep in which a point has reached the gate. It must leave no process behind."""
    mark, reached = uuid.uuid4().hex, Path(f"{gate}.reached")
    gate.touch()
    reached.unlink(missing_ok=True)
    environment = {**os.environ, "GATE": str(gate), "SWEEP_TEST": mark}
    command = [CACHELAB, *map(str, arguments)]
    with subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            wait_until(lambda: reached.exists() or process.poll() is not None)
            assert reached.exists(), process.stderr.read()
            yield process
            wait_until(lambda: not marked(mark), 20)
        finally:
            process.kill()
            gate.unlink(missing_ok=True)
