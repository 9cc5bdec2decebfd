import numpy as np
import pytest

from cachelab.experiments import InputError
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.timeline import IntervalEnd, Tick, timeline
from cachelab.experiments.workloads import Zipf


def columns(workload):
    return [np.concatenate(column) for column in zip(*workload.batches(), strict=True)]


def load_trace(write, text, **sections):
    workload = {"file": str(write("t.csv", text)), **sections.pop("workload", {})}
    return load_experiment({"topology": {"source": "line:2"}, "workload": workload, **sections})


def test_zipf_counts_are_poisson_around_the_closed_form():
    times, nodes, objects = columns(Zipf(4, 10, 0.8, 500, 50, seed=3))
    weights = [rank**-0.8 for rank in range(1, 11)]
    expected = 500 * 50 * np.array(weights) / sum(weights)
    for node in range(4):
        counts = np.bincount(objects[nodes == node], minlength=10)
        assert np.all(np.abs(counts - expected) < 4 * np.sqrt(expected))
    gaps = np.diff(times)
    assert gaps.min() >= 0
    assert times[-1] < 50
    assert gaps.std() == pytest.approx(gaps.mean(), rel=0.02)


def test_the_seed_alone_decides_the_requests():
    first, again, other = (columns(Zipf(2, 5, 1, 10, 5, seed))[0].tolist() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "times",
    [
        ["0.5", "2", "61.25"],
        ["1700000000.5", "1700000002", "1700000061.25"],
        ["2024-01-31 23:59:00.5", "2024-01-31T23:59:02Z", "2024-02-01T01:00:01.25+0100"],
    ],
)
def test_a_trace_starts_at_its_first_whole_second(write, times):
    rows = zip(times, ["n1", "n0", "n1"], ["http://a/x", "b", "http://a/x"], strict=True)
    experiment = load_trace(write, "time,node,object\n" + "\n".join(map(",".join, rows)))
    assert [c.tolist() for c in columns(experiment.workload)] == [
        [0.5, 2, 61.25],
        [1, 0, 1],
        [0, 1, 0],
    ]
    assert experiment.workload.true_rates(0) == [{1: 1 / 61.25}, {0: 2 / 61.25}]


def test_an_untidy_trace_is_mended_with_warnings(write, caplog):
    text = "time,node,object,size\n2,n0,a,100\n0,n1,b,0\n1,n0,a,300\n9,n0,b,\n"
    experiment = load_trace(write, text, workload={"duration": 5})
    assert columns(experiment.workload)[2].tolist() == [1, 0, 0]
    assert experiment.setting.catalog.sizes == [300, 1]
    for kind in ["backwards", "past workload.duration", "several sizes", "size 0"]:
        assert kind in caplog.text


@pytest.mark.parametrize(
    ("catalog", "chunks", "unit"), [({}, 1, 1500), ({"chunk_size": 1000}, 3, 1000)]
)
def test_sized_objects_stay_whole_unless_a_chunk_size_is_given(write, catalog, chunks, unit):
    text = "time,node,object,size\n0,n0,a,2500\n1,n0,b,500\n"
    found = load_trace(write, text, catalog=catalog).setting.catalog
    assert (len(found.chunks(0)), found.unit) == (chunks, unit)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no requests"),
        ("0,n0,a,1\n1,N1,a,1", "line 3: the network has no node 'N1'. Did you mean 'n1'"),
        ("01/02/2024 10:00,n0,a,1", "line 2: time is '01/02/2024 10:00'"),
        ("2024-02-30,n0,a,1", "line 2: time is '2024-02-30'"),
        ("2024-02-01,n0,a,1\n5,n0,a,1", "line 3: time is '5'"),
        ("0,n0,a,1.5", "line 2: size is '1.5'"),
        ("0,n0,a,1\n0,n0,b,", "size of object 'b'"),
    ],
)
def test_bad_traces_name_the_place(write, rows, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        load_trace(write, "time,node,object,size\n" + rows)


def test_the_timeline_orders_ends_ticks_and_requests(write):
    text = "time,node,object\n0,n0,a\n0.3,n0,a\n0.35,n0,a\n0.6,n0,a\n"
    policy = [{"name": "lfu", "tick": 0.1 * 3}]
    experiment = load_trace(
        write, text, metrics={"interval": 0.3}, workload={"warmup": 0.1}, policy=policy
    )
    steps = [
        (type(step).__name__, step.time)
        if isinstance(step, (Tick, IntervalEnd))
        else step.times.tolist()
        for step in timeline(experiment, experiment.policies[0].create())
    ]
    assert steps == [
        ("Tick", 0),
        [0],
        ("IntervalEnd", 0.1),
        ("IntervalEnd", 0.3),
        ("Tick", 0.3),
        [0.3, 0.35, 0.6],
        ("IntervalEnd", 0.6),
    ]
