import re
import shutil
import subprocess
import sys
import zipfile

from tests.helpers import ROOT, cachelab, read_summary


def files_to_install():
    """Every file of the four folders, be it code, a template or a lab."""
    folders = ("topos", "cache_app", "controller", "experiments")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.is_file()]
    return {"cachelab/__init__.py", "cachelab/py.typed"} | {
        f"cachelab/{path.relative_to(ROOT)}" for path in paths if path.suffix != ".pyc"
    }


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    def call(*command):
        subprocess.run(command, check=True, cwd=tmp_path)

    ignored = shutil.ignore_patterns(".*", "build", "results", "*.egg-info")
    shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "./source")
    shutil.rmtree(tmp_path / "source")
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert files_to_install() - set(wheel.namelist()) == set()
    call(sys.executable, "-m", "venv", "env")
    call("env/bin/pip", "install", "--quiet", *tmp_path.glob("*.whl"))
    # A student's own files must not shadow the product's.
    for name in ("controller.py", "random.py"):
        (tmp_path / name).write_text("raise SystemExit('shadowed')")

    done = cachelab("demo", "--out", "out", command=["env/bin/cachelab"], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    runs = read_summary(tmp_path / "out")["runs"]
    assert [(run["backend"], run["complete"]) for run in runs] == [("emulate", True)] * 5
    simulated = cachelab("demo", "--backend", "simulate", "--out", "simulated", cwd=tmp_path)
    table = re.search(r"```\n(Policy .*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    for row in table.splitlines():
        assert row in simulated.stdout
        # The others fill caches that serve several nodes, so they depend on timing.
        assert row in done.stdout or row.split()[0] in ("nrr", "lfu", "rco", "greedy")
    for run, expected in zip(runs, read_summary(tmp_path / "simulated")["runs"], strict=True):
        assert abs(run["metrics"]["net_saving"] - expected["metrics"]["net_saving"]) < 0.03
