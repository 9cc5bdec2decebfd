import numpy as np
import pytest

from cachelab.cache_app.rpc import codec
from cachelab.experiments.labs.shuffling import shuffle
from cachelab.experiments.model.experiment import Experiment
from cachelab.experiments.scenario.resolve import load_experiment

OBJECTS = 30
WORKLOADS = {
    "zipf": {"rate": 300, "duration": 4, "regions": 2, "phase": [{"start": 2, "reshuffle": True}]},
    "counted": {"requests": 3000, "warmup_requests": 100},
    "shot noise": {"kind": "shot-noise", "rate": 300, "duration": 4, "lifetime": 2},
    "trace": {"file": "trace.csv"},
}


@pytest.fixture
def load(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # More than one batch.
    rows = (f"{n / 1000},n{n % 3},o{n * n % 59},{n * n % 59 + 1}\n" for n in range(5000))
    write("trace.csv", "time,node,object,size\n" + "".join(rows))

    def experiment(kind, seed=1):
        catalog = {} if kind == "trace" else {"objects": OBJECTS, "chunks": [1, 1000]}
        topology = {"source": "line:nodes=3", "origin": "producers"}
        keys = {"seed": seed, "topology": topology, "catalog": catalog}
        return load_experiment(keys | {"workload": WORKLOADS[kind]}, ["none"])

    return experiment


def requests(experiment):
    return [request for b in experiment.workload.batches() for request in b.timed_requests()]


@pytest.mark.parametrize("kind", WORKLOADS)
def test_nothing_changes_but_the_numbers(load, kind):
    before, after = load(kind), load(kind)
    shuffle(after, "simulate")
    pairs = set()
    for (*when, old), (*also_when, new) in zip(requests(before), requests(after), strict=True):
        assert when == also_when
        pairs.add((old, new))
    numbers = dict(pairs)
    assert len(numbers) == len(set(numbers.values())) == len(pairs) > OBJECTS / 2
    assert sum(old == new for old, new in pairs) < 5
    ours, theirs = before.setting.catalog, after.setting.catalog
    for old, new in pairs:
        assert (ours.sizes[old], ours.producer(old)) == (theirs.sizes[new], theirs.producer(new))
    for time in (0.5, 3):
        for node, rates in enumerate(after.workload.true_rates(time)):
            was = before.workload.true_rates(time)[node]
            assert list(rates) == sorted(rates)
            assert all(rates.get(new) == was.get(old) for old, new in pairs)


@pytest.mark.parametrize("kind", WORKLOADS)
def test_an_emulations_worker_gets_the_same_numbers(load, kind):
    simulated, emulated = load(kind), load(kind)
    shuffle(simulated, "simulate")
    shuffle(emulated, "emulate")
    sent = codec.decode_as(codec.encode(emulated), Experiment)
    assert sent.setting.catalog == simulated.setting.catalog
    assert requests(sent) == requests(emulated)
    if kind == "shot noise":
        # Its objects are born at other times.
        assert np.array_equal(sent.workload.volumes, simulated.workload.volumes)
    else:
        assert sent.workload.true_rates(3) == simulated.workload.true_rates(3)


def test_each_seed_has_numbers_of_its_own(load):
    def sizes(seed):
        shuffle(experiment := load("trace", seed), "simulate")
        return experiment.setting.catalog.sizes

    assert sizes(1) == sizes(1) != sizes(2)


def test_a_file_keeps_its_size(tmp_path):
    for size in range(1, 9):
        (tmp_path / str(size)).write_bytes(b"x" * size)
    experiment = load_experiment({"catalog": {"folder": str(tmp_path)}}, ["none"])
    shuffle(experiment, "simulate")
    sizes = experiment.setting.catalog.sizes
    assert list(map(int, experiment.site.files)) == sizes != sorted(sizes)
