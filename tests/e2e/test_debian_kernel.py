"""The kernel datapath, delay and loss, on Debian's kernel under QEMU. Set CACHELAB_QEMU=1."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, read_csv, read_summary

pytestmark = [
    pytest.mark.skipif(os.environ.get("CACHELAB_QEMU") != "1", reason="CACHELAB_QEMU is not 1"),
    pytest.mark.timeout(3600),
]

# An emulated processor is slow, so links are slower still.
DELAY_MS, MBPS = 250, 1


def two_nodes(link, size, objects, rate, pace, emulation, policies):
    """Only n1 has users, and the origin is behind n0."""
    return {
        "topology": {"source": "line:2", "origin": ["n0"], **link},
        "catalog": {"objects": objects, "chunk_size": size},
        "caches": {"size": 4},
        "workload": {"rate": 0, "nodes": {"n1": rate}, "duration": 1, "pace": pace},
        "metrics": {"interval": 1, "bound": False},
        "emulation": emulation,
        "policy": [{"name": name} for name in policies],
    }


KERNEL = {"datapath": "kernel"}
DELAYED, LIMITED, LOSSY = {"delay_ms": DELAY_MS}, {"bandwidth_mbps": MBPS}, {"loss_percent": 10}
# The limited runs last a minute, since their wall time also holds seconds of reading counters.
AS_ROOT = {
    "delay": two_nodes(
        DELAYED, "4KiB", 5, 30, "lockstep", {**KERNEL, "shape": True}, ["none", "nrr"]
    ),
    "loss": two_nodes(LOSSY, "32KiB", 20, 60, "lockstep", KERNEL, ["nrr"]),
    "cache": two_nodes(LIMITED, "32KiB", 500, 240, "fast", KERNEL, ["none", "nrr"]),
}
# By the clock, a link and then a daemon go down and come back. No node is ever cut off.
FAILING = {
    "topology": {"source": "ring:3", "origin": ["n0"]},
    "catalog": {"objects": 12, "chunk_size": "8KiB"},
    "caches": {"size": 3},
    "workload": {"rate": 0.7, "duration": 60, "pace": "real"},
    "metrics": {"interval": 15, "bound": False},
    "emulation": KERNEL,
    "event": [{"link": ["n0", "n1"], "down": 15, "up": 30}, {"daemon": "n2", "down": 30, "up": 45}],
    "policy": [{"name": "nrr"}, {"name": "greedy", "tick": 10}],
}
WITHOUT_ROOT = {"user": two_nodes(LIMITED, "32KiB", 500, 240, "fast", {}, ["none"])}
SCENARIOS = AS_ROOT | WITHOUT_ROOT
# Most of its hits come while their object is being fetched.
OVERLAPPING = {
    "topology": {"source": "line:2", "origin": "n0", "delay_ms": 500, "origin_delay_ms": 1500},
    "catalog": {"objects": 6},
    "caches": {"size": 6},
    "workload": {"at": "n1", "rate": 2, "duration": 200, "warmup": 40, "pace": "real"},
    "metrics": {"interval": 40, "bound": False},
    "simulation": {"fetch_times": True},
    "emulation": KERNEL,
    "policy": [{"name": "ttl", "ttl": 6}],
}


def emulate_in_vm(folder, as_root, without_root):
    for name, scenario in (as_root | without_root).items():
        (folder / f"{name}.json").write_text(json.dumps(scenario))
    guest = [sys.executable, str(Path(__file__).with_name("vm_guest.py"))]
    commands = [[*guest, *as_root]]
    if without_root:
        # In a user namespace, root has no more power over the machine than any user.
        commands.append(["unshare", "--map-root-user", *guest, *without_root])
    script = " && ".join(map(shlex.join, commands))
    subprocess.run([ROOT / "scripts/in-vm", folder, "sh", "-c", script], check=True)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return emulate_in_vm(tmp_path_factory.mktemp("vm"), AS_ROOT, WITHOUT_ROOT)


def runs_of(folder, name):
    return read_summary(folder / name)["runs"]


def test_packets_pass_the_kernels_datapath_and_its_cache_is_off_in_lockstep(folder):
    for name, scenario in AS_ROOT.items():
        lookups = json.loads((folder / f"{name}.lookups").read_text())
        has_cache = scenario["workload"]["pace"] != "lockstep"
        assert lookups["missed"] > 0
        assert (lookups["hit"] > 0) == has_cache
        recorded = runs_of(folder, name)[0]["emulation"]
        assert (recorded["datapath"], recorded["flow_cache"]) == ("kernel", has_cache)


@pytest.mark.parametrize("name", SCENARIOS)
def test_results_equal_simulation(folder, results_of, name):
    simulated = results_of(SCENARIOS[name]).runs
    assert [run["metrics"] for run in runs_of(folder, name)] == [r["metrics"] for r in simulated]


@pytest.mark.parametrize("name", ["delay", "cache", "user"])
def test_the_wire_account_agrees(folder, name):
    for run in runs_of(folder, name):
        for metric in ("ntc", "aht"):
            assert run["wire"][metric] == pytest.approx(run["metrics"][metric], rel=0.03)


def test_latency_follows_the_delay(folder):
    misses, mostly_hits = (run["latency_ms"]["measured"] for run in runs_of(folder, "delay"))
    assert 2 * DELAY_MS * 0.95 < misses["p50"] < 3 * DELAY_MS
    assert mostly_hits["p50"] < DELAY_MS


@pytest.mark.parametrize("name", ["cache", "user"])
def test_a_link_carries_its_bandwidth(folder, name):
    run = runs_of(folder, name)[0]
    mbps = run["metrics"]["delivered_bytes"] * 8e-6 / run["wall_seconds"]
    assert mbps == pytest.approx(MBPS, rel=0.1)


def test_what_is_lost_crosses_the_link_before_it_twice(folder):
    rows = {(row["source"], row["target"]): row for row in read_csv(folder / "loss/links.csv")}
    before, lossy = (int(rows[ends]["wire_bytes"]) for ends in [("origin", "n0"), ("n0", "n1")])
    assert 0.03 < 1 - lossy / before < 0.2


def test_by_the_clock_requests_go_around_failures_on_the_kernels_datapath(tmp_path, results_of):
    emulated = runs_of(emulate_in_vm(tmp_path, {"failing": FAILING}, {}), "failing")
    for real, model in zip(emulated, results_of(FAILING).runs, strict=True):
        metrics = real["metrics"]
        assert (real["complete"], metrics["failed"]) == (True, 0)
        assert metrics["requests"] == model["metrics"]["requests"] > 100
        # A repair takes seconds here, and none in the simulator.
        assert metrics["hit_ratio"] == pytest.approx(model["metrics"]["hit_ratio"], abs=0.1)
        assert real["wire"]["ntc"] == pytest.approx(metrics["ntc"], rel=0.1)


def test_simulated_fetch_times_give_the_latency_of_the_real_pace(tmp_path, results_of):
    [real] = runs_of(emulate_in_vm(tmp_path, {"overlapping": OVERLAPPING}, {}), "overlapping")
    [model] = results_of(OVERLAPPING).runs
    measured = real["latency_ms"]["measured"]["mean"]
    assert model["metrics"]["mean_latency_ms"] == pytest.approx(measured, rel=0.1)
    # Without the waits, the links' delays alone come to far less.
    assert model["metrics"]["path_rtt_ms"] < 0.7 * measured
