"""Swarms through the same commands, folder and report as any other workload."""

import json
import re

import pytest

from cachelab.experiments import InputError, RunError, run
from cachelab.experiments.api import load
from cachelab.experiments.scenario.document import Document
from tests.helpers import ROOT, cachelab, read_csv, read_summary

SCENARIO = """
[workload]
kind = "swarms"
duration = 4000
rate = 0.2

[[workload.swarm]]
count = 2

[[workload.swarm]]
remote = 1
weight = 2

[caches]
bandwidth_mbps = 5

[[policy]]
name = "dds"
label = "=1+1 <b>"

[[policy]]
name = "srp"
"""
SIMULATE = ["--backend", "simulate"]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swarms")
    (folder / "s.toml").write_text(SCENARIO)
    done = cachelab("run", "s.toml", *SIMULATE, "--out", "one", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert re.search(r"srp +\d+\.\d%", done.stdout)
    return folder


def test_the_files_agree_and_savings_are_against_the_added_baseline(home):
    runs = read_summary(home / "one")["runs"]
    assert [run["policy"] for run in runs] == ["dds", "srp", "none"]
    series, links = (read_csv(home / "one" / f"{name}.csv") for name in ("timeseries", "links"))
    incoming = {}
    for entry in runs:
        rows = [r for r in series if r["policy"] == entry["policy"] and r["warmup"] == "false"]
        mbit = sum(float(r["incoming_mbps"]) * (float(r["time"]) - float(r["start"])) for r in rows)
        [link] = [r for r in links if r["policy"] == entry["policy"] and r["target"] == "local"]
        assert int(link["payload_bytes"]) == pytest.approx(mbit * 1e6 / 8)
        by_swarm = sum(swarm["incoming_mbps"] for swarm in entry["swarms"])
        assert by_swarm == pytest.approx(mbit / entry["measured_seconds"])
        incoming[entry["policy"]] = mbit
    metrics = runs[1]["metrics"]
    assert metrics["incoming_saving"] == pytest.approx(1 - incoming["srp"] / incoming["none"])
    assert 0 < metrics["cache_mbps"] <= metrics["allocated_mbps"] <= 5 + 1e-6
    assert [swarm["local_share"] for swarm in runs[0]["swarms"]] == pytest.approx(
        [1 / 11, 1 / 11, 1 / 2]
    )


def test_labels_stay_text(home):
    assert read_csv(home / "one/summary.csv")[0]["label"] == "'=1+1 <b>"
    page = (home / "one/report.html").read_text()
    assert "=1+1 &lt;b&gt;" in page
    assert "<b>" not in page


@pytest.mark.slow
def test_the_stored_scenario_gives_the_same_results(home):
    again = run(home / "one/scenario.toml", backend="simulate", out=home / "again")
    first = read_summary(home / "one")["runs"]
    assert [entry["metrics"] for entry in again.runs] == [entry["metrics"] for entry in first]


@pytest.mark.slow
def test_a_sweep_and_a_report_pool_the_seeds(home):
    grid = ["--vary", "caches.bandwidth_mbps=0,5", "--seeds", "2", "--policy", "srp"]
    done = cachelab("sweep", "s.toml", *SIMULATE, *grid, "--out", "sweep", cwd=home)
    assert done.returncode == 0, done.stderr
    table = json.loads((home / "sweep/sweep.json").read_text())["table"]
    nothing, something = (
        row for row in table if (row["metric"], row["policy"]) == ("incoming_saving", "srp")
    )
    assert (nothing["mean"], nothing["n"]) == (0, 2)
    assert something["mean"] > 0
    points = sorted((home / "sweep/points").glob("2-*"))
    done = cachelab("report", *points, "--figures", "pdf", "--out", "pooled", cwd=home)
    assert done.returncode == 0, done.stderr
    assert f"{something['mean']:.1%} " in (home / "pooled/report.html").read_text()
    assert (home / "pooled/by-swarm.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["shell", "s.toml"], "Use `cachelab run`"),
        (["check", "s.toml", f"{ROOT}/examples/my_policy.py:SecondRequest"], "Use `cachelab run`"),
        (["run", "s.toml", "--live"], "Remove --live"),
        (["run", "s.toml", "--capture"], "not captured"),
        (["report", "one", ROOT / "tests/formats/1"], "a report for each kind"),
    ],
)
@pytest.mark.quick_cases(1)
def test_what_needs_a_network_of_caches_is_refused(home, arguments, words):
    done = cachelab(*arguments, cwd=home)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"topology.source": "ring"}, "no use for this table"),
        ({"workload.mix": "hte"}, '"het"'),
        ({"workload.alpha": 1}, "unknown key"),
        ({"workload.mix": "het", "workload.swarm": [{}]}, "Remove one of the two"),
        ({"workload.swarm": []}, "the list is empty"),
        ({"workload.swarm": [{"count": 600}] * 2}, "over 1,000 swarms"),
        ({"workload.swarm": [{"remot": 1}]}, "Did you mean 'remote'"),
        ({"workload.warmup": 30_000}, "must end before"),
        ({"workload.file_size": "150 megs"}, "not a size"),
        ({"workload.file_size": 0}, "it is empty"),
        ({"workload.upload_mbps": 16}, "below download_mbps"),
        ({"workload.rate": 1e6}, "peers would arrive"),
        ({"caches.bandwidth_mbps": -1}, "at least 0"),
        ({"caches.arrival_window": -1}, "at least 0"),
        ({"policy.name": "lce"}, "lce is no allocator"),
        ({"policy.eviction": "lru"}, "has no such key"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load(Document.open({"workload": {"kind": "swarms"}}), "simulate", (), keys)


@pytest.mark.parametrize(
    "keys", [{"policy.name": "srp"}, {"workload.mix": "het"}, {"caches.bandwidth_mbps": 3}]
)
def test_a_scenario_that_lacks_its_kind_is_told_so(keys):
    with pytest.raises(InputError, match=r'Set workload\.kind = "swarms"'):
        load(Document.open({}), "simulate", (), keys)


OWN = """
from cachelab.cache_app.swarms import Allocator

class First(Allocator):
    share: float = 1

    def allocate(self, swarms, bandwidth, peers):
        return [bandwidth * self.share] + [0] * (len(swarms) - 1)
"""


def test_a_users_allocator_takes_parameters_and_may_not_exceed_the_bandwidth(write, results_of):
    table = {"name": f"{write('own.py', OWN)}:First", "share": 0.5}
    scenario = {"workload": {"kind": "swarms", "duration": 1000}, "policy": [table]}
    swarms = results_of(scenario).runs[0]["swarms"]
    assert [swarm["allocated_mbps"] for swarm in swarms[:2]] == pytest.approx([15, 0])
    with pytest.raises(RunError, match=r"'First' failed.*it gave out"):
        results_of(scenario, overrides={"policy.share": 1.01})
