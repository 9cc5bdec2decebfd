import json
import os
import subprocess

import pytest

from cachelab.experiments import run
from cachelab.experiments.labs.grading import grade
from cachelab.experiments.labs.verdict import Job
from tests.helpers import CACHELAB, cachelab, read_summary, wait_until

# Of these four requests, a cache of one object hits the second and the fourth.
TRACE = "time,node,object\n0,n0,a\n1,n0,a\n2,n0,b\n3,n0,b\n"
SCENARIO = """
topology.source = "line:nodes=1"
caches.size = 1
workload = { file = "trace.csv", duration = 4 }

[[policy]]
name = "lce"
label = "rival"

[[policy]]
name = "not_handed_in.py:Mine"
"""
HALF = '[[check]]\nmetric = "hit_ratio"\nleast = 0.5\n'
POLICY = """
import os, sys
from cachelab.cache_app.policies import Policy
print("loading")

class Mine(Policy):
    def admit(self, request, reply):
        os.write(1, b"deciding")
        {}
"""


@pytest.fixture
def scenario(write):
    write("trace.csv", TRACE)
    return lambda checks: write("scenario.toml", SCENARIO + checks)


@pytest.fixture
def graded(scenario):
    return lambda checks, name, out=None: grade(Job(str(scenario(checks)), name, "simulate", out))


@pytest.mark.slow
def test_out_keeps_the_results_and_is_never_overwritten(graded, tmp_path):
    out = str(tmp_path / "out")
    verdict = graded(HALF + 'baseline = "rival"\n[submission]\nseeds = [4, 9]', "lcd", out)
    assert (verdict.status, verdict.folder) == ("passed", out)
    assert [run["label"] for run in read_summary(out)["runs"]] == ["rival", "submission"]
    assert [read_summary(f)["runs"][0]["seed"] for f in (out, f"{out}/seed-9")] == [4, 9]
    assert graded(HALF, "lcd", out).status == "bad input"


def test_a_check_applies_to_the_mean_of_what_run_gives_on_each_seed(write):
    keys = 'seed = 7\ntopology.source = "ring:3"\ncaches.size = 3\nworkload.duration = 1\n'
    file = str(write("ring.toml", keys + HALF + 'baseline = "lce"'))
    (rival_3, own_3), (rival_7, own_7) = (
        [r["metrics"]["hit_ratio"] for r in results.runs]
        for results in (
            run(file, backend="simulate", policies=["lce", "nrr"], overrides={"seed": n}, out=False)
            for n in (3, 7)
        )
    )
    (finding,) = grade(Job(file, "nrr", None, None, "3,7")).checks
    assert finding.values == [own_3, own_7]
    assert (finding.value, finding.least) == ((own_3 + own_7) / 2, (rival_3 + rival_7) / 4)
    assert grade(Job(file, "nrr", None, None)).checks[0].value == own_7 != own_3


def test_a_policys_eviction_comes_from_its_own_folder_or_else_the_scenarios(
    graded, write, tmp_path
):
    (tmp_path / "ann").mkdir()
    file = write("ann/mine.py", POLICY.format("return True\n    eviction = 'own.py:Own'"))
    write("own.py", "raise OSError('the starter')")
    assert "the starter" in graded(HALF, f"{file}:Mine").error
    write("ann/own.py", "from cachelab.cache_app.eviction import Lru as Own")
    assert graded(HALF, f"{file}:Mine").status == "passed"


def test_limits_are_absolute_or_multiples_of_a_baseline(graded):
    checks = HALF + "".join(
        f'[[check]]\nmetric = "transit_bytes"\nbaseline = "{name}"\n{limit}\n'
        for name, limit in [("rival", "most = 1"), ("lce", "least = 2"), ("none", "most = 0.25")]
    )
    verdict = graded(checks, "lcd")
    assert verdict.status == "failed"
    assert [(c.value, c.least, c.most, c.passed) for c in verdict.checks] == [
        (0.5, 0.5, None, True),
        (2048, None, 2048, True),
        (2048, 4096, None, False),
        (2048, None, 1024, False),
    ]


@pytest.mark.parametrize(
    ("checks", "name", "message"),
    [
        ("", "lce", "no [[check]] table"),
        (HALF + "mots = 1", "lce", "line 15, check.mots: unknown key. Did you mean 'most'"),
        (HALF.replace("hit_ratio", "hitratio"), "lce", "Did you mean 'hit_ratio'"),
        ("[[check]]\nleast = 1", "lce", "no metric"),
        ('[[check]]\nmetric = "ntc"', "lce", "no limit"),
        (HALF + "most = 0.4", "lce", "nothing passes"),
        (HALF + 'baseline = "rivals"', "lce", "check.baseline: there is no policy 'rivals'"),
        (
            HALF.replace("hit_ratio", "share_of_possible_saving") + "[metrics]\nbound = false",
            "lce",
            "no bound",
        ),
        (HALF + '[submission]\neviction_of = "rival"', "lce", "no eviction 'lce'"),
        (HALF + "[submission]\nseeds = [1, 1]", "lce", "submission.seeds: list from 1 to"),
        (HALF + "[submission]\nseeds = []", "lce", "submission.seeds: list from 1 to"),
        (HALF + "[submission]\nseeds = 0", "lce", "submission.seeds: 0 is not allowed"),
        (HALF, "lcee", "no policy 'lcee'"),
        (HALF, "absent.py:Mine", "no file 'absent.py'"),
    ],
)
def test_bad_input_is_named(graded, checks, name, message):
    verdict = graded(checks, name)
    assert verdict.status == "bad input"
    assert message in verdict.error


@pytest.mark.parametrize(
    ("line", "status", "exit_status", "message"),
    [
        ("return True", "passed", 0, ""),
        ("return 1 / 0", "crashed", 1, "mine.py, line 9: ZeroDivisionError"),
        ("return (", "crashed", 1, "mine.py, line 9"),
        ("sys.exit(0)", "crashed", 1, "SystemExit"),
        ("os._exit(0)", "crashed", 1, "ended with status 0"),
    ],
)
@pytest.mark.quick_cases(1)
def test_standard_output_is_json_alone(
    scenario, write, tmp_path, line, status, exit_status, message
):
    write("mine.py", POLICY.format(line))
    write("random.py", "raise RuntimeError('a student file shadows the standard library')")
    done = cachelab("check", scenario(HALF), "mine.py:Mine", "--json", cwd=tmp_path)
    verdict = json.loads(done.stdout)
    assert (verdict["status"], done.returncode) == (status, exit_status)
    assert message in (verdict["error"] or "")
    assert ("deciding" in done.stderr) == (line != "return (")


def test_bad_input_is_json_too(tmp_path):
    done = cachelab("check", "absent.toml", "lce", "--json", cwd=tmp_path)
    assert (json.loads(done.stdout)["status"], done.returncode) == ("bad input", 2)


def test_a_time_limit_ends_an_endless_submission(scenario, write, tmp_path):
    endless = "open('pid', 'w').write(str(os.getpid()))\n        while True: pass"
    write("mine.py", POLICY.format(endless))
    command = [CACHELAB, "check", scenario(HALF), "mine.py:Mine", "--json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as check:
        try:
            pid = wait_until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
        finally:
            check.terminate()
        assert json.load(check.stdout)["status"] == "interrupted"
    assert check.returncode == 130
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)
