import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from cachelab.experiments import InputError
from cachelab.experiments.cli import grade as command
from cachelab.experiments.labs import copy_lab, grading
from cachelab.experiments.labs.assignment import Assignment
from cachelab.experiments.labs.handed_in import NotFound, find
from cachelab.experiments.labs.isolation import namespace_problem
from tests.helpers import CACHELAB, read_csv, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits need Linux")

SCENARIO = """
topology.source = "line:nodes=1"
caches.size = 5
workload = { rate = 50, duration = 2 }
submission.seeds = 2
policy = [{ name = "policy.py:Mine" }]
check = [{ metric = "hit_ratio", least = 1, baseline = "lce" }]
"""
POLICY = """
import os, socket, subprocess, sys, time
from cachelab import Policy
{}
class Mine(Policy):
    def admit(self, request, reply):
        return {}
"""
# Each leaves our process group, and has the test's folder in its environment.
SPAWN = (
    "[subprocess.Popen(['sleep', '600'], start_new_session=True, env=dict(MARK='{}'))"
    " for _ in range({})]"
)


def survivors(mark):
    def has_mark(process):
        try:
            return f"MARK={mark}".encode() in (process / "environ").read_bytes()
        except OSError:
            return False

    return list(filter(has_mark, Path("/proc").glob("[0-9]*")))


@pytest.fixture
def hand_in(tmp_path, write):
    write("scenario.toml", SCENARIO)

    def make(name, first="", answer="True"):
        folder = tmp_path / "class" / name
        folder.mkdir(parents=True)
        (folder / "policy.py").write_text(POLICY.format(first, answer))
        return folder

    return make


@pytest.fixture
def grade(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # So that the commands' handler of warnings does not outlast the test.
    monkeypatch.setattr(command.terminal, "show_warnings", lambda once: None)

    def run(folder="class", **given):
        options = dict.fromkeys(["submission", "backend", "seeds", "seconds"])
        options |= {"out": Path("grades.csv"), "memory": "200MiB", "jobs": 1} | given
        assert command.grade(Path("scenario.toml"), Path(folder), **options) == 0
        return {row["submission"]: row for row in read_csv(options["out"])}

    return run


@pytest.mark.slow
def test_no_submission_stops_the_rest_or_leaves_anything(hand_in, grade, tmp_path, monkeypatch):
    hand_in("=1+1, Zoë", "open('log', 'w').close(); " + SPAWN.format(tmp_path, 2))
    hand_in("crashes", answer="1 / 0")
    hand_in("eats", "held = [b'x' * 10**7 for _ in range(40)]; time.sleep(600)")
    hand_in("gulps", "held = b'x' * 2**30")
    hand_in("spawns", SPAWN.format(tmp_path, 40) + "; time.sleep(600)")
    hand_in("stores nothing", answer="False")
    (hand_in("forgot") / "policy.py").unlink()
    files = sorted((tmp_path / "class").rglob("*"))
    simulated, simulate = [], grading.simulate
    monkeypatch.setattr(grading, "simulate", lambda *a: simulated.append(1) or simulate(*a))

    rows = grade(seconds=200)
    assert {name: row["status"] for name, row in rows.items()} == {
        "'=1+1, Zoë": "passed",
        "crashes": "crashed",
        "eats": "out of memory",
        "forgot": "missing",
        "gulps": "out of memory",
        "spawns": "crashed",
        "stores nothing": "failed",
    }
    assert "failed: policy.py, line 7: ZeroDivisionError" in rows["crashes"]["reason"]
    assert "over 32 processes" in rows["spawns"]["reason"]
    assert rows["stores nothing"]["reason"].startswith("hit_ratio is 0; wanted at least 0.")
    checked = grading.grade(grading.Job("scenario.toml", "lce", None, None))
    assert float(rows["'=1+1, Zoë"]["hit_ratio"]) == checked.checks[0].value
    # Once for each seed, and as often for that check.
    assert len(simulated) == 2 + 2
    assert not survivors(tmp_path)
    assert sorted((tmp_path / "class").rglob("*")) == files


def test_one_that_prints_without_end_runs_out_of_time(hand_in, grade):
    hand_in("prints", "while True: print('x' * 10**6); time.sleep(0.01)")
    row = grade(seconds=1.5)["prints"]
    assert (row["status"], row["reason"]) == ("timeout", "It took over 1.5 s.")


def test_a_link_does_not_borrow_another_s_work(hand_in, grade):
    own, borrowed = hand_in("ann") / "policy.py", hand_in("bo") / "policy.py"
    borrowed.unlink()
    borrowed.symlink_to(own)
    rows = grade()
    assert [row["status"] for row in rows.values()] == ["passed", "missing"]
    assert rows["bo"]["reason"].startswith("policy.py is a link to another submission.")


@pytest.mark.parametrize("has_namespaces", [True, False])
def test_it_is_alone_or_the_teacher_is_told(
    hand_in, grade, tmp_path, monkeypatch, caplog, has_namespaces
):
    if not has_namespaces:
        monkeypatch.setattr(command, "namespace_problem", lambda: "not permitted")
    elif namespace_problem():
        pytest.skip("no namespaces")
    with socket.create_server(("127.0.0.1", 0)) as server:
        reached = f"not socket.socket().connect_ex({server.getsockname()})"
        listed = f"bool(os.listdir('{tmp_path}/class/curious'))"
        hand_in("curious", f"{SPAWN.format(tmp_path, 2)}; raise OSError([{reached}, {listed}])")
        reason = grade()["curious"]["reason"]
    assert str([not has_namespaces] * 2) in reason
    assert ("can use the network" in caplog.text) != has_namespaces
    assert not survivors(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_submissions_end_with_the_command(hand_in, tmp_path, number):
    hand_in("a", SPAWN.format(tmp_path, 1) + "; time.sleep(600)")
    hand_in("b")
    (hand_in("0") / "policy.py").unlink()
    arguments = [CACHELAB, "grade", "scenario.toml", "class", "--jobs", "1", "--seconds", "200"]
    with subprocess.Popen(arguments, cwd=tmp_path, env=os.environ | {"TMPDIR": tmp_path}) as run:
        try:
            wait_until(lambda: survivors(tmp_path))
        finally:
            run.send_signal(number)
    wait_until(lambda: not survivors(tmp_path))
    if number == signal.SIGTERM:
        statuses = [row["status"] for row in read_csv(tmp_path / "grades.csv")]
        assert (run.returncode, statuses) == (130, ["missing", "interrupted", "interrupted"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": Path("scenario.toml")}, "never overwritten"),
        ({"out": Path("scenario.toml/grades.csv")}, "Name another file"),
        ({"folder": "absent"}, "absent: No such file"),
        ({"folder": "class/ann"}, "it has no folders"),
        ({"memory": "2"}, "--memory 2: write a size"),
        ({"memory": "lots"}, "--memory lots: write a size"),
        ({"seconds": float("nan")}, "no limit"),
        ({"seeds": "1,1"}, "repeated seed"),
        ({"seeds": "1001"}, "over 1,000 seeds"),
        ({"submission": "policy.py"}, "as in policy.py:Mine"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(hand_in, grade, tmp_path, options, message):
    hand_in("ann")
    with pytest.raises(InputError, match=message):
        grade(**options)
    assert sorted(os.listdir(tmp_path)) == ["class", "scenario.toml"]
    assert (tmp_path / "scenario.toml").read_text() == SCENARIO


def test_a_fault_in_the_scenario_is_not_blamed_on_the_class(hand_in, grade, write, tmp_path):
    hand_in("ann")
    write("scenario.toml", SCENARIO.replace("line:", "lime:"))
    with pytest.raises(InputError, match=r"line 2, topology\.source"):
        grade()
    assert not (tmp_path / "grades.csv").exists()


MINE, OTHER = "class Mine(Policy): pass\n", "class Other(cachelab.PeriodicPolicy): pass\n"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"policy.py": MINE + OTHER, "old/policy.py": MINE}, "policy.py:Mine"),
        ({"lab-1/policy.py": MINE, "__MACOSX/policy.py": MINE}, "lab-1/policy.py:Mine"),
        ({"policy.py": "from mine import Mine", "mine.py": MINE}, "policy.py:Mine"),
        ({"policy.py": OTHER + "class Last(Other): pass", "b.py": OTHER}, "policy.py:Last"),
        ({"policy (1).py": MINE, "plot.py": "class Plot(Base): pass"}, "policy (1).py:Mine"),
        ({"policy.py": ""}, "policy.py:Mine"),
        ({"a/policy.py": MINE, "b/policy.py": MINE}, "It could be a/policy.py:Mine or b/"),
        ({"v/pyvenv.cfg": "", "v/policy.py": MINE}, "The folder has no policy.py and no policy c"),
    ],
)
def test_the_work_is_found_by_the_scenario_or_by_looking(write, tmp_path, files, expected):
    assignment = Assignment(str(write("scenario.toml", SCENARIO)))
    for name, source in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write(name, source)
    os.mkfifo(tmp_path / "pipe.py")
    try:
        found = find(tmp_path, assignment.kind, assignment.starters(), may_look=True)
    except NotFound as problem:
        found = str(problem)
    assert found.startswith(expected)


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
def test_each_lab_names_its_own_starter(tmp_path, number):
    folder = copy_lab(number, tmp_path / "lab")
    assignment, (starter,) = Assignment(str(folder / "scenario.toml")), folder.glob("*.py")
    assert (
        find(tmp_path, assignment.kind, assignment.starters(), False) == f"lab/{starter.name}:Mine"
    )
    assert assignment.kind.classes_in(starter.read_text()) == ["Mine"]
    with pytest.raises(NotFound, match=r"has no other\.py\.$"):
        find(tmp_path, assignment.kind, ["other.py:Mine"], may_look=False)
