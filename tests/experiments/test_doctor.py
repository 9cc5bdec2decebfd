"""What `doctor` and a run say about a machine that lacks something."""

import platform
import sys
from types import SimpleNamespace

import pytest

from cachelab import InputError, run
from cachelab.experiments.cli import doctor
from cachelab.experiments.emulate import requirements
from tests.helpers import ROOT

CRASH = """echo 'Traceback (most recent call last):
ImportError: cannot import name ALREADY_HANDLED' >&2; exit 1"""


@pytest.fixture(autouse=True)
def _plain_machine(monkeypatch, tmp_path):
    """It passes every check, has no Ryu, and is no container."""
    for module in (doctor, requirements):
        monkeypatch.setattr(module, "machine_checks", list)
    monkeypatch.setattr(doctor, "optional_checks", list)
    monkeypatch.setattr(requirements, "_CONTAINER_MARKS", [tmp_path / "dockerenv"])
    monkeypatch.setenv(requirements.RYU_VARIABLE, str(tmp_path / "ryu-manager"))


@pytest.fixture
def diagnosis(capsys):
    def printed():
        assert doctor.doctor() == 0
        return capsys.readouterr().out

    return printed


@pytest.mark.parametrize(
    ("script", "mark", "words"),
    [
        ("#!/bin/sh\necho ryu-manager 4.34", "ok", "ryu-manager"),
        (f"#!/bin/sh\n{CRASH}", "-", "does not start (ImportError: cannot import name"),
        ("#!/bin/sh\nexit 3", "-", "does not start (exit status 3)"),
        ("#!/removed/python\n", "-", "does not start (No such file or directory)"),
    ],
)
def test_ryu_is_ok_only_if_it_starts(write, diagnosis, script, mark, words):
    write("ryu-manager", script).chmod(0o755)
    [line] = [line for line in diagnosis().splitlines() if " Ryu: " in line]
    assert line.split()[0] == mark
    assert words in line


def test_a_ryu_that_hangs_is_given_up_on(write, diagnosis, monkeypatch):
    monkeypatch.setattr(requirements, "_RYU_START_SECONDS", 0.1)
    write("ryu-manager", "#!/bin/sh\nexec tail -f /dev/null").chmod(0o755)
    assert "does not start (no answer in 0.1 s)" in diagnosis()


def test_a_run_under_a_ryu_that_crashes_is_refused_before_it_starts(write, tmp_path):
    write("ryu-manager", f"#!/bin/sh\n{CRASH}").chmod(0o755)
    with pytest.raises(InputError, match=r"does not start \(ImportError.*scripts/install-ryu"):
        run({"emulation": {"controller": "ryu"}}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("kernel", "is_container", "advice"),
    [
        ("6.8.0-45-generic", False, []),
        ("6.8.0-45-generic", True, ["--privileged"]),
        ("4.4.0-19041-Microsoft", False, ["wsl --set-version"]),
        ("5.15.167.4-microsoft-standard-WSL2", False, ["wsl --update"]),
        ("5.15.167.4-microsoft-standard-WSL2", True, ["--privileged"]),
    ],
)
def test_docker_and_wsl_get_their_own_advice(
    write, diagnosis, monkeypatch, kernel, is_container, advice
):
    monkeypatch.setattr(platform, "release", lambda: kernel)
    if is_container:
        write("dockerenv", "")
    printed = diagnosis()
    assert [
        a for a in ("--privileged", "wsl --set-version", "wsl --update") if a in printed
    ] == advice


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, the lack of Linux is named")
@pytest.mark.parametrize(
    ("minor", "words"), [(13, "-m pip install 'libtorrent"), (14, "no wheel for Python 3.14")]
)
def test_swarms_without_libtorrent_are_told_what_helps(monkeypatch, tmp_path, minor, words):
    from cachelab.experiments.swarms.emulate import requirements as swarms

    monkeypatch.setitem(sys.modules, "libtorrent", None)
    monkeypatch.setattr(swarms, "sys", SimpleNamespace(**vars(sys) | {"version_info": (3, minor)}))
    with pytest.raises(InputError, match=words):
        run(ROOT / "examples/swarms.toml", out=tmp_path / "out")
