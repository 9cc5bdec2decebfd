import contextlib
import os
import signal
import subprocess
from pathlib import Path

import pytest

from cachelab import InputError
from tests.helpers import CACHELAB, cachelab, example_policy, read_summary, wait_until

SMALL = ["demo", "--set", "topology.source=line:3", "--set", "workload.warmup=0"]
ENDLESS = [*SMALL, "--policy", "nrr", "--set", "workload.duration=1e5"]


def processes():
    """The parent, command line and network namespace of each live process that we may inspect."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
            command = (folder / "cmdline").read_text().replace("\0", " ")
            found[int(folder.name)] = parent, command, os.readlink(folder / "ns" / "net")
    return found


def descendants(ancestor):
    everyone, family = processes(), {ancestor}
    while children := {pid for pid, entry in everyone.items() if entry[0] in family} - family:
        family |= children
    return {pid: everyone[pid] for pid in family - {ancestor}}


def host_state():
    places = ["/sys/class/net", "/run/netns", "/run/openvswitch"]
    listings = [sorted(os.listdir(place)) for place in places if os.path.isdir(place)]
    # Other programs come and go in /dev/shm, so only the run's kinds of file count there.
    return listings, sorted(Path("/dev/shm").glob("*.sock")), sorted(Path("/dev/shm").glob("*.db"))


class Running:
    """An endless run in its own process group, as a terminal would start it."""

    def __init__(self, out):
        self.out, self.before, self.held = out, host_state(), contextlib.ExitStack()
        command = [CACHELAB, *ENDLESS, "--out", out]
        self.process = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, start_new_session=True
        )

    def wait_for_traffic(self):
        next(line for line in self.process.stderr if line.startswith("[1/"))
        self.family = descendants(self.process.pid)
        self.namespaces = {entry[2] for entry in self.family.values()}
        # Held open, or the kernel would give their numbers to the next run that starts.
        for pid in {entry[2]: pid for pid, entry in self.family.items()}.values():
            self.held.callback(os.close, os.open(f"/proc/{pid}/ns/net", os.O_RDONLY))
        assert len(self.namespaces) == 5, "one for the run, three nodes and the origin"
        counters = Path(f"/proc/{self.pid_of('daemon.origin')}/net/dev")
        wait_until(lambda: int(counters.read_text().split("eth0:")[1].split()[8]) > 500_000)

    def pid_of(self, words):
        return max(pid for pid, entry in self.family.items() if words in entry[1])

    def finish(self):
        errors = self.process.communicate(timeout=60)[1]
        wait_until(lambda: not [e for e in processes().values() if e[2] in self.namespaces])
        assert host_state() == self.before
        assert "Traceback" not in errors.partition("Its log")[0]
        return errors


@pytest.fixture
def running(tmp_path):
    run = Running(tmp_path / "out")
    with run.process, run.held:
        try:
            run.wait_for_traffic()
            yield run
        finally:
            run.process.kill()


def test_ctrl_c_keeps_partial_results_and_leaves_nothing(running):
    os.killpg(running.process.pid, signal.SIGINT)
    assert "Interrupted" in running.finish()
    summary = read_summary(running.out)
    [run] = summary["runs"]
    assert (running.process.returncode, summary["complete"], run["complete"]) == (130, False, False)
    assert run["metrics"]["requests"] > 0 == run["metrics"]["failed"]
    assert run["wire"]["ntc"] == pytest.approx(run["metrics"]["ntc"], rel=0.03)
    assert "incomplete" in (running.out / "report.html").read_text()


def test_kill_9_leaves_nothing(running):
    running.process.kill()
    running.finish()
    assert not running.family.keys() & processes().keys()


@pytest.mark.parametrize(
    ("words", "title", "log_line"),
    [
        ("daemon.main h2", "The daemon of node 'n1' died (signal 9)", "node 1, 'n1', runs 'nrr'"),
        ("controller.app", "The controller died (signal 9)", "controller runs on os_ken"),
        ("emulate.worker", "The emulation's worker died", "worker.log"),
    ],
)
def test_a_process_that_dies_is_named_with_its_log(running, words, title, log_line):
    os.kill(running.pid_of(words), signal.SIGKILL)
    errors = running.finish()
    assert running.process.returncode == 1
    assert title in errors
    assert log_line in errors
    assert not read_summary(running.out)["complete"]


def test_management_sockets_are_private(running):
    inside = Path(f"/proc/{running.pid_of('emulate.worker')}")
    folder = inside / "root/dev/shm"
    assert (folder / "controller.sock").is_socket()
    assert (folder.stat().st_mode & 0o777, folder.stat().st_uid) == (0o700, os.geteuid())
    assert host_state() == running.before
    listeners = [row.split() for row in (inside / "net/tcp").read_text().splitlines()[1:]]
    assert {row[1] for row in listeners if row[3] == "0A"} == {f"0100007F:{6653:04X}"}


def test_a_second_run_beside_the_first_is_exact(running, tmp_path):
    settings = [
        "--policy",
        "nrr",
        "--set",
        "workload.duration=1",
        "--set",
        "workload.pace=lockstep",
    ]
    for backend in ("emulate", "simulate"):
        done = cachelab(*SMALL, *settings, "--backend", backend, "--out", tmp_path / backend)
        assert done.returncode == 0, done.stderr
    emulated, simulated = (read_summary(tmp_path / b)["runs"][0] for b in ("emulate", "simulate"))
    assert emulated["metrics"] == simulated["metrics"]
    assert running.process.poll() is None
    running.process.terminate()
    running.finish()
    assert read_summary(running.out)["runs"][0]["metrics"]["failed"] == 0


@pytest.mark.parametrize(
    ("name", "title"), [("Faulty", "The daemon of node"), ("FaultyCentre", "The controller")]
)
def test_an_exception_in_a_policy_names_its_file_and_line(tmp_path, name, title):
    done = cachelab(*SMALL, "--policy", example_policy(name), "--out", tmp_path)
    assert done.returncode == 1
    assert f"Error: {title}" in done.stderr
    assert "example_policies.py, line " in done.stderr.splitlines()[-1]


def test_a_catalogue_that_the_daemons_cannot_hold_is_refused(monkeypatch, results_of):
    monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": 4096, "SC_PHYS_PAGES": 10_000}.get)
    with pytest.raises(InputError, match="every daemon holds the catalogue"):
        results_of({"catalog": {"objects": 100_000}}, "emulate")
