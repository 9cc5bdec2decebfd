"""Runs the controller under Ryu 4.34's own ryu-manager. `./run test` installs it on Python 3.9."""

from pathlib import Path

import pytest

from cachelab.cache_app.policies.registry import POLICIES
from cachelab.experiments.emulate.requirements import ryu_manager
from tests.helpers import ROOT, cachelab, example_policy


def test_a_scenario_runs_under_ryu_manager(results_of):
    if not ryu_manager():
        pytest.skip("no Ryu: scripts/install-ryu needs Python 3.9")
    version = cachelab("--version", command=[ryu_manager()])
    assert "4.34" in version.stdout + version.stderr
    scenario = {
        "topology": {"source": "tree", "origin": ["n0"]},
        "catalog": {"chunks": 2, "chunk_size": "16KiB"},
        "workload": {"rate": 6, "duration": 4, "pace": "lockstep"},
        "emulation": {"controller": "ryu"},
        "policy": [{"name": "lce"}, {"name": "nrr"}, {"name": example_policy("Busiest")}],
    }
    results = results_of(scenario, "emulate")
    assert "runs on ryu, Python 3.9" in (results.folder / "logs" / "controller.log").read_text()
    for emulated, simulated in zip(results.runs, results_of(scenario).runs, strict=True):
        assert emulated["metrics"] == simulated["metrics"]
        assert emulated["wire"]["ntc"] == pytest.approx(simulated["metrics"]["ntc"], rel=0.03)


def test_every_policy_loads_on_ryus_python(tmp_path):
    if not ryu_manager():
        pytest.skip("no Ryu: scripts/install-ryu needs Python 3.9")
    (tmp_path / "cachelab").symlink_to(ROOT)
    program = (
        "from cachelab.cache_app.policies.registry import *\n"
        "print(*(name for name in POLICIES if policies.load(name)()))"
    )
    python = Path(ryu_manager()).with_name("python")
    done = cachelab("-c", program, command=[python], cwd=tmp_path)
    assert done.stdout.split() == list(POLICIES), done.stderr


def test_a_missing_ryu_is_refused_before_the_run(tmp_path):
    env = {"CACHELAB_RYU_MANAGER": str(tmp_path / "absent")}
    done = cachelab("demo", "--set", "emulation.controller=ryu", env=env, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "scripts/install-ryu" in done.stderr
