"""What a scenario with commands or apps must get right before anything starts."""

import pytest

from cachelab.experiments import InputError, run
from cachelab.experiments.scenario.resolve import load_experiment

CLIENT = {"client": [{"node": "Paris", "command": "true"}]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"client": [{"node": "Paris"}]}, "Add a line like command ="),
        ({"client": [{"command": "true"}]}, "Add a line like node ="),
        ({"client": [{"node": "Pariss", "command": "true"}]}, "Did you mean 'Paris'"),
        ({"client": [{"node": "Paris", "command": "a\0"}]}, "NUL"),
        ({"client": [{"node": "all", "command": "true"}] * 100}, "1,000 clients"),
        (CLIENT | {"workload": {"pace": "fast"}}, "clients go by the clock"),
        (CLIENT | {"workload": {"kind": "none", "duration": 5}}, "the clients decide"),
        (CLIENT | {"policy": [{"name": "lfu", "demand": "oracle"}]}, "no oracle"),
        (CLIENT | {"policy": [{"name": "edge", "eviction": "belady"}]}, "saved trace"),
        (CLIENT | {"emulation": {"folder": "nowhere"}}, "no file 'nowhere'"),
        (CLIENT | {"catalog": {"server": 8000}, "workload": {"rate": 1}}, r"without a \[workload"),
        (CLIENT, "the simulator cannot run programs"),
        ({"workload": {"kind": "none"}}, "nobody would make a request"),
        ({"catalog": {"command": "true"}}, "server = 8000"),
        ({"emulation": {"apps": ["missing.py"]}}, "no Python file"),
        ({"emulation": {"apps": [__file__]}}, "the simulator has no switches"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        run(keys, backend="simulate", out=False)


def test_an_app_that_does_not_parse_is_named_with_its_line(write):
    app = write("app.py", "import os\n\nclass\n")
    with pytest.raises(InputError, match=r"emulation.apps: .*app.py, line 3: invalid syntax"):
        load_experiment({"emulation": {"apps": [str(app)]}})


def test_a_run_lasts_until_its_workload_and_its_clients_may_end(write):
    text = 'client = [{ node = "degree>4", command = "true", start = 5, time_limit = 30 }]\n'
    alone = load_experiment(path := write("s.toml", text))
    assert (alone.has_workload, alone.duration, alone.requests()) == (False, 35, 0)
    assert alone.scenario.emulation.folder == str(path.parent)
    beside = load_experiment(path, overrides={"workload.duration": 50})
    assert (beside.has_workload, beside.duration, beside.scenario.workload.pace) == (
        True,
        50,
        "real",
    )


def test_a_recorded_trace_keeps_the_catalogue_and_the_clock(write):
    trace = write("t.csv", "time,node,object,size\n2.5,Paris,/objects/7,1024\n")
    keys = {"catalog": {"objects": 50}, "workload": {"file": str(trace), "recorded": True}}
    experiment = load_experiment(keys)
    [(time, _, obj)] = next(experiment.workload.batches()).timed_requests()
    assert (time, obj, experiment.duration, len(experiment.setting.catalog)) == (2.5, 7, 2.5, 50)
    with pytest.raises(InputError, match="the catalogue has no '/objects/7'"):
        load_experiment(keys | {"catalog": {"objects": 7}})
