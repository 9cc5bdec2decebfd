"""Calls each command once. CI does so on the oldest and the newest Python too."""

import json
import shlex
import shutil

import pytest
import typer
from typer.testing import CliRunner

from cachelab.experiments.cli.app import app
from cachelab.experiments.output import terminal
from cachelab.experiments.reproduce.study import Study
from tests.helpers import ROOT, cachelab, example_policy

pytestmark = pytest.mark.every_python

COMMANDS = sorted(typer.main.get_command(app).commands)
SCENARIO = """
topology.source = "line:2"
workload = { duration = 2, rate = 20, pace = "lockstep" }
policy = [{ name = "lce" }]
check = [{ metric = "requests", least = 1 }]
"""
BRIEF = "--policy lce --set workload.duration=2 --set workload.warmup=0"
# For each command: its arguments, and a file that it writes or else words that it prints.
CALLS = {
    "check": (f"s.toml {shlex.quote(example_policy('Lottery'))} --json", '"passed"'),
    "demo": (f"--backend simulate {BRIEF} --out out", "out/report.html"),
    "doctor": ("", "can emulate and simulate"),
    "grade": ("s.toml class --submission mine.py:Lottery --out grades.csv", "grades.csv"),
    "init": ("new.toml", "new.toml"),
    "list": ("", "Allocators"),
    "report": ("stored --figures pdf --out out", "out/report.html"),
    "run": ("s.toml --backend emulate --capture --out out", "out/report.html"),
    "shell": ("s.toml", "bytes from the origin"),
    "sweep": ("s.toml --backend simulate --vary caches.size=1,2 --out out", "out/sweep.csv"),
    "topo": ("topohub:sndlib/geant --draw map.png", "map.png"),
    "trace": ("t.csv --draw curve.png", "curve.png"),
}


def test_no_command_is_left_out():
    assert sorted([*CALLS, "reproduce"]) == COMMANDS


@pytest.mark.parametrize("command", CALLS)
def test_a_command_works(command, tmp_path, write):
    write("s.toml", SCENARIO)
    write("t.csv", "time,object\n0,a\n1,b\n2,a\n")
    (tmp_path / "class/ann").mkdir(parents=True)
    shutil.copy(ROOT / "tests/example_policies.py", tmp_path / "class/ann/mine.py")
    shutil.copytree(ROOT / "tests/formats/1", tmp_path / "stored")
    arguments, result = CALLS[command]
    done = cachelab(command, *shlex.split(arguments), cwd=tmp_path, input="fetch n0 1\n")
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert (tmp_path / result).is_file() or result in done.stdout


def test_reproduce_works(tmp_path, monkeypatch):
    """Even with --quick it takes a minute, so here it runs at the tests' size."""
    monkeypatch.setattr(
        "cachelab.experiments.reproduce.study.Study",
        lambda folder, size, *rest: Study(folder, "tiny", *rest),
    )
    # The command's logging would outlast this test.
    monkeypatch.setattr(terminal, "show_warnings", lambda: None)
    arguments = ["reproduce", "swarms", "--quick", "--out", str(tmp_path)]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    assert json.loads((tmp_path / "claims.json").read_text())
    assert "<img" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_help(command):
    done = cachelab(command, "--help")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith(f"Usage: cachelab {command} ")


def test_a_missing_argument_is_named():
    done = cachelab("run")
    assert done.returncode == 2
    assert "missing argument 'scenario'" in done.stderr.lower()
