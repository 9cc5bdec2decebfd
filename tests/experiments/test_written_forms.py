"""Times with units, shares written as fractions, and lists of files, in whole scenarios."""

import msgspec
import pytest
import tomli

from cachelab.experiments import InputError, api
from cachelab.experiments.output.folder import OutputFolder
from cachelab.experiments.scenario.resolve import load_experiment, open_document
from tests.experiments.traces import DATA, facts_of, requests_of


def saved(workload, folder):
    trial = api.load(open_document({"workload": workload}), "simulate")
    trial.write_scenario(OutputFolder(folder, "scenario"))
    return folder / "scenario.toml"


@pytest.mark.parametrize(
    ("kind", "written", "seconds"),
    [
        ("zipf", {"phase": [{"start": "1h"}]}, {"phase": [{"start": 3600, "reshuffle": False}]}),
        ("shot-noise", {"lifetime": "90min"}, {"lifetime": 5400}),
        ("swarms", {"seeding": "10min", "decay": "2h"}, {"seeding": 600, "decay": 7200}),
    ],
)
def test_every_time_of_a_workload_takes_a_unit(tmp_path, kind, written, seconds):
    workload = {"kind": kind, "rate": 0.01, "duration": "5d", "warmup": "0.5d", **written}
    path = saved(workload, tmp_path / "out")
    resolved = tomli.loads(path.read_text())["workload"]
    assert resolved | seconds | {"duration": 432_000, "warmup": 43_200} == resolved
    api.load(open_document(path), "simulate")


def test_a_trace_is_cut_at_a_time_with_a_unit():
    assert facts_of(DATA / "w3c.log", duration="1h")["requests"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("workload.duration = '5 months'", 'line 1, workload.duration: .*like "5d"'),
        ("workload.duration = '0s'", "above 0"),
        ("caches.size = 0.1", 'line 1, caches.size: 0.1 is not allowed.* write "10%"'),
        ("caches.total = 0.005", 'write "0.5%"'),
        ("caches.nodes.Paris = 0.25", 'write "25%"'),
    ],
)
def test_mistakes_name_the_fix(write, text, message):
    with pytest.raises(InputError, match=message):
        load_experiment(write("s.toml", text))


def test_a_saved_scenario_keeps_its_files_and_filters(tmp_path):
    files = [str(DATA / "w3c.log"), str(DATA / "status.csv")]
    workload = {"file": files, "statuses": [200, 404], "columns": {"size": ""}}
    first, again = map(load_experiment, [{"workload": workload}, saved(workload, tmp_path / "out")])
    assert len(requests_of(first.workload)) == 8
    assert requests_of(again.workload) == requests_of(first.workload)
    assert msgspec.to_builtins(again.scenario) == msgspec.to_builtins(first.scenario)
