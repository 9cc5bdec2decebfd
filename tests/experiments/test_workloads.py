import numpy as np
import pytest
from scipy.stats import weibull_min

from cachelab.experiments import InputError
from cachelab.experiments.model.timeline import IntervalEnd, Tick, timeline
from cachelab.experiments.scenario.resolve import load_experiment


def columns(workload):
    return [np.concatenate(column) for column in zip(*workload.batches(), strict=True)]


def synthetic(seed=3, **workload):
    scenario = {"seed": seed, "topology": {"source": "line:4"}, "catalog": {"objects": 10}}
    return load_experiment({**scenario, "workload": workload}).workload


def load_trace(write, text, **sections):
    workload = {"file": str(write("t.csv", text)), **sections.pop("workload", {})}
    return load_experiment({"topology": {"source": "line:2"}, "workload": workload, **sections})


def test_zipf_counts_are_poisson_around_the_closed_form():
    times, nodes, objects = columns(synthetic(alpha=0.8, rate=500, duration=50))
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
    first, again, other = (columns(synthetic(seed, duration=1))[0].tolist() for seed in (1, 1, 2))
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
        ("0,n0,a,1\n1,n11,a,1", "line 3: the network has no node 'n11'. Did you mean 'n1'"),
        ("01/02/2024,n0,a,1\n02/02/2024,n0,a,1", "line 2: .*'01/02/2024'.*date_order"),
        ("1700000000000,n0,a,1", "line 2: .*time_unit"),
        ("20240131,n0,a,1", "may be a date"),
        ("13:05:00,n0,a,1", "line 2: time is '13:05:00'"),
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


def test_weibull_popularity_equals_scipy():
    mass = np.diff(weibull_min(0.5, scale=4).cdf(range(11)))
    rates = synthetic(kind="weibull", shape=0.5, scale=4, rate=2).true_rates(0)[0]
    assert list(rates.values()) == pytest.approx(2 * mass / mass.sum())


def test_requests_follow_each_phases_rates_regions_and_ranks():
    phases = [{"start": 10, "rate": 100}, {"start": 20, "reshuffle": True, "nodes": {"n1": 700}}]
    workload = synthetic(rate=400, nodes={"n0": 0}, regions=2, duration=30, phase=phases)
    first, second, third = (phase.matrix() for phase in workload.phases)
    assert [matrix.sum(axis=1).round().tolist() for matrix in (first, second, third)] == [
        [0, 400, 400, 400],
        [100] * 4,
        [100, 700, 100, 100],
    ]
    # The line falls into the regions n0, n1 and n2, n3.
    assert second[0].tolist() == second[1].tolist() != second[2].tolist() == second[3].tolist()
    assert first[3] == pytest.approx(4 * second[3])
    assert third[3].tolist() != second[3].tolist()
    assert sorted(third[3]) == sorted(second[3])
    times, nodes, objects = columns(workload)
    for phase, end in workload.spans():
        counts, within = np.zeros((4, 10)), (phase.start <= times) & (times < end)
        np.add.at(counts, (nodes[within], objects[within]), 1)
        assert np.all(np.abs(counts - 10 * phase.matrix()) <= 4 * np.sqrt(10 * phase.matrix()))
        assert workload.true_rates(phase.start)[3][0] == phase.matrix()[3, 0]


def test_locality_mixes_the_common_ranking_with_the_regions_own():
    common, own, mixed = (
        synthetic(regions=[["n0", "n3"]], locality=share).phases[0].matrix()
        for share in (0, 1, 0.25)
    )
    assert common[0].tolist() == common[1].tolist() == sorted(common[0], reverse=True)
    assert own[0].tolist() == own[3].tolist() != own[1].tolist()
    assert mixed == pytest.approx(0.75 * common + 0.25 * own)
