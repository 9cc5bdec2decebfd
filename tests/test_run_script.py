"""./run and setup.py, on Pythons that are only stand-ins and on a machine without apt."""

import runpy
import shutil
import sys
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.helpers import ROOT, cachelab

TOOLS = "bash cat cksum cp dirname grep id ln mkdir readlink seq tee tr uname"
# This Python under another version. Its environments hold no more than itself and a pytest.
STAND_IN = """#!/bin/sh
case "$1 $2" in
  "-m venv") mkdir -p "$4/bin"; cp "$0" "$4/bin/python"; cp "{pytest}" "$4/bin/pytest" ;;
  "-m pip") echo "pip $*" ;;
  "-m compileall") ;;
  *sysconfig*) echo "{packages}" ;;
  *) exec "{python}" -ISc "import sys; sys.version_info = (3, {minor}, 0); {prelude}$2" ;;
esac
"""
EMULATION_TOOLS = "mnexec ifconfig ovs-vswitchd ip ethtool unshare"


@pytest.fixture
def machine(tmp_path):
    """Runs a copy of ./run where PATH has no more than the basic tools and the Pythons given."""
    tools, checkout = tmp_path / "bin", tmp_path / "checkout"
    for folder in (tools, checkout / "scripts"):
        folder.mkdir(parents=True)
    for tool in TOOLS.split():
        (tools / tool).symlink_to(shutil.which(tool))
    for name in ("run", "setup.py"):
        shutil.copy(ROOT / name, checkout)

    def script(path, text):
        path.write_text(text)
        path.chmod(0o755)

    script(checkout / "scripts/lint", "#!/bin/sh\necho lint")
    script(tmp_path / "pytest", '#!/bin/sh\necho "$0 $*"')

    def run(arguments, pythons, has="", prelude="", **env):
        places = {"python": sys.executable, "pytest": tmp_path / "pytest", "packages": tmp_path}
        for name, minor in pythons.items():
            script(tools / name, STAND_IN.format(minor=minor, prelude=prelude, **places))
        for name in has.split():
            script(tools / name, "#!/bin/sh\n")
        env = {"PATH": str(tools), "PYENV_ROOT": str(tmp_path), "PYTHON": "", "SUDO_USER": ""} | env
        return cachelab(*arguments.split(), command=[checkout / "run"], env=env)

    return run


@pytest.fixture
def stated(monkeypatch):
    """Every requirement in setup.py."""
    keys = {}
    setuptools = SimpleNamespace(setup=keys.update, find_packages=lambda include: [])
    monkeypatch.setitem(sys.modules, "setuptools", setuptools)
    monkeypatch.chdir(ROOT)
    runpy.run_path("setup.py")
    lists = [keys["install_requires"], *keys["extras_require"].values()]
    return {Requirement(line) for lines in lists for line in lines}


def minimums(requirements):
    return {r.name: s.version for r in requirements for s in r.specifier if s.operator == ">="}


@pytest.mark.parametrize(
    ("pythons", "options", "words"),
    [
        ({"python3": 9}, {}, "python3 is Python 3.9, which is too old"),
        ({"python3": 9}, {"has": "apt-get"}, "python3 is Python 3.9, which is too old"),
        ({"python3": 12, "old": 8}, {"PYTHON": "old"}, "old is Python 3.8, which is too old"),
        ({"python3": 12}, {"PYTHON": "absent"}, "PYTHON names absent"),
        ({"python3": 12}, {"prelude": "sys.modules['ensurepip'] = None; "}, "lacks its ensurepip"),
        ({}, {}, "needs Python 3.10 or later"),
    ],
)
def test_an_unusable_python_is_named_in_one_line(machine, pythons, options, words):
    done = machine("", pythons, **options)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr


@pytest.mark.parametrize("minor", [13, 14])
def test_quick_tests_need_no_system_package_and_say_if_libtorrent_is_left_out(machine, minor):
    done = machine("test --quick -x", {"python3": 9, f"python3.{minor}": minor})
    lint, tests = done.stdout.splitlines()
    assert lint == "lint"
    assert tests.endswith("-m not slow --ignore tests/e2e -x")
    assert ("libtorrent has no wheel" in done.stderr) == (minor == 14)


@pytest.mark.parametrize(("version", "is_wanted"), [("3.13", True), ("3.14", False)])
def test_libtorrent_is_asked_for_only_where_it_has_a_wheel(stated, version, is_wanted):
    [marker] = [r.marker for r in stated if r.name == "libtorrent"]
    assert marker.evaluate({"python_version": version, "sys_platform": "linux"}) == is_wanted


@pytest.mark.parametrize(
    ("end", "present", "chosen", "missing"),
    [
        ("oldest", [9, 10, 13], 10, None),
        ("oldest", [11, 13], 11, 10),
        ("newest", [10, 13, 14], 14, None),
        ("newest", [10, 12], 12, 14),
    ],
)
def test_the_oldest_and_newest_pythons_are_found_or_missed_aloud(
    machine, end, present, chosen, missing
):
    done = machine(f"test --{end}", {f"python3.{n}": n for n in present}, has=EMULATION_TOOLS)
    assert f"/.venv-{end}-3.{chosen}/bin/pytest" in done.stdout
    warning = f"Warning: Python 3.{missing}, the {end} that cachelab supports, is missing"
    assert warning in done.stderr if missing else "Warning" not in done.stderr
    assert ("--constraint" in done.stderr) == (end == "oldest")


def test_the_oldest_python_gets_every_stated_minimum(machine, stated, tmp_path):
    machine("test --oldest", {"python3.10": 10}, has=EMULATION_TOOLS)
    pins = (tmp_path / "checkout/.venv-oldest-3.10/lowest.txt").read_text().split()
    assert dict(pin.split("==") for pin in pins) == minimums(stated)


@pytest.mark.skipif(not Path(sys.prefix, "lowest.txt").exists(), reason="only under --oldest")
def test_the_lowest_versions_are_the_ones_under_test(stated):
    lowest = minimums(r for r in stated if not r.marker or r.marker.evaluate())
    installed = {name: Version(metadata.version(name)) for name in lowest}
    assert installed == {name: Version(version) for name, version in lowest.items()}
