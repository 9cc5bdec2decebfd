"""Ten minutes of requests at the real pace, with bad traffic at one daemon all the while.

Three networks run side by side: `nrr` with its rules on demand, `nrr` with rules in advance, which
change with every miss, and `rco`, which talks to its peers. Every few seconds the resident memory
and open descriptors of each process are read, and the rules of each switch. A figure is flat if its
median over the last fifth of the time exceeds that over the second fifth by at most a tenth.
"""

import contextlib
import os
import re
import socket
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random
from statistics import median

from cachelab.cache_app.rpc.framing import frame
from cachelab.topos import addresses

from . import misbehaving
from .rows import Row
from .running import Running, inside, memory_bytes, running

SECONDS = 600
_SAMPLE_SECONDS = 3
_FLAT = 1.1
_NODES = 5
_KINDS = {
    "daemons": "daemon.main",
    "origin": "daemon.origin",
    "controller": "controller.app",
    "ovs-vswitchd": "ovs-vswitchd",
    "users": "emulate.worker",
}
Series = dict[tuple[str, str], list[int]]


def measure() -> Iterator[Row]:
    with ThreadPoolExecutor() as pool:
        for rows in pool.map(
            _soak, ["nrr", "nrr", "rco"], ["on-demand", "in-advance", "on-demand"]
        ):
            yield from rows


def _soak(policy: str, rules: str) -> list[Row]:
    scenario = {
        "topology": {"source": f"ring:{_NODES}", "origin": "n0"},
        "catalog": {"objects": 200, "chunks": 2, "chunk_size": "4KiB"},
        "workload": {"rate": 10, "duration": SECONDS, "pace": "real"},
        "emulation": {"shape": False, "rules": rules},
        "policy": [{"name": policy}],
    }
    series: Series = defaultdict(list)
    with running(scenario) as run:
        # Stops a little early, so that no sample sees the run being taken down.
        deadline = time.monotonic() + SECONDS - 2 * _SAMPLE_SECONDS
        [victim] = [pid for pid, line in run.family().items() if line.rstrip().endswith("main h1")]
        command = [*inside(victim, "--net"), sys.executable, "-m", __name__, str(deadline)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as pest:
            while time.monotonic() < deadline and run.process.poll() is None:
                _sample(run, series)
                time.sleep(_SAMPLE_SECONDS)
            rounds = int(pest.communicate()[0] or 0)
        metrics = run.finish()["metrics"]
    outcome = (
        f"{metrics['failed']} of {metrics['requests']:,}, beside {rounds} rounds of bad traffic"
    )
    rows = [
        Row(
            f"Soak, `{policy}`, {rules}: failed requests",
            "0",
            outcome,
            not metrics["failed"] and rounds > 0,
        )
    ]
    for figure in dict.fromkeys(figure for figure, _ in series):
        ends = {kind: _early_and_late(s) for (name, kind), s in series.items() if name == figure}
        shown = "; ".join(f"{kind} {a:,.0f} → {b:,.0f}" for kind, (a, b) in ends.items())
        is_flat = all(late <= early * _FLAT for early, late in ends.values())
        rows.append(Row(f"Soak, `{policy}`, {rules}: {figure}", "flat", shown, is_flat))
    return rows


def _sample(run: Running, series: Series) -> None:
    family = run.family()
    members = {
        kind: [pid for pid, line in family.items() if mark in line and "unshare" not in line]
        for kind, mark in _KINDS.items()
    }
    for kind, pids in members.items():
        series["MiB resident", kind].append(sum(memory_bytes(pid, "Rss") for pid in pids) >> 20)
        series["descriptors", kind].append(sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in pids))
    rules = 0
    for switch in range(_NODES + 1):
        command = [*inside(members["users"][0], "--mount"), "ovs-ofctl", "-O", "OpenFlow13"]
        command += ["dump-aggregate", f"unix:/dev/shm/s{switch + 1}.mgmt"]
        answer = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        rules += sum(map(int, re.findall(r"flow_count=(\d+)", answer)))
    series["flow rules", "switches"].append(rules)


def _early_and_late(values: list[int]) -> tuple[float, float]:
    fifth = len(values) // 5
    return median(values[fifth : 2 * fifth]), median(values[-fifth:])


def _misbehave(deadline: float) -> int:
    """Runs on the first node's host, and reaches nothing but that host's own daemon."""
    random, rounds = Random(1), 0
    peers = addresses.ip(addresses.Role.HOST, 0), addresses.PEER_PORT
    has_peers = f":{addresses.PEER_PORT:04X} " in Path("/proc/net/tcp").read_text()
    while True:
        for misdeed in misbehaving.ALL:
            if time.monotonic() > deadline - 10:
                return rounds
            misdeed("127.0.0.1", addresses.HTTP_PORT)
            for _ in range(20 * has_peers):
                junk = misbehaving.mutated(random, frame((1, bytes(16))) + frame((0, b"forged")))
                with socket.create_connection(peers, 10) as sock, contextlib.suppress(OSError):
                    sock.sendall(junk + bytes(random.choice([0, 1 << 16])))
            time.sleep(0.5)
        rounds += 1


if __name__ == "__main__":
    print(_misbehave(float(sys.argv[1])))
