from random import Random

import numpy as np
import pytest
from typer.testing import CliRunner

from cachelab.experiments import InputError, run
from cachelab.experiments.cli import run as run_command
from cachelab.experiments.cli.app import app
from cachelab.experiments.cli.trace import describe
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.workloads.durations import parse_duration
from cachelab.experiments.workloads.measures import fit_zipf
from tests.experiments.traces import DATA, facts_of


def brute_force(requests, sizes, capacity):
    """The misses. An object is held if it fits together with all that was asked for since."""
    missed = []
    for at, obj in enumerate(requests):
        before = requests[:at][::-1]
        since = {obj, *before[: before.index(obj)]} if obj in before else None
        if (
            since is None
            or sum(sizes[o] for o in since if sizes[o] <= capacity or o == obj) > capacity
        ):
            missed.append(obj)
    return missed


@pytest.mark.parametrize("largest", [1, 500])
def test_the_lru_curve_equals_brute_force_and_the_simulator(write, largest):
    random = Random(largest)
    requests = random.choices(range(150), [1 / rank for rank in range(1, 151)], k=400)
    sizes = {obj: random.randint(1, largest) for obj in requests}
    path = write("t", "object,size\n" + "".join(f"{obj},{sizes[obj]}\n" for obj in requests))
    curve = {point["percent"]: point for point in facts_of(path)["lru"]}
    assert len(curve) >= 6
    for percent, point in curve.items():
        assert point["capacity"] == int(sum(sizes.values()) * percent / 100)
        missed = brute_force(requests, sizes, point["capacity"])
        assert point["miss_ratio"] == len(missed) / 400
        assert point["byte_miss_ratio"] == sum(map(sizes.get, missed)) / sum(
            map(sizes.get, requests)
        )
    scenario = {"topology": {"source": "line:1"}, "workload": {"file": path}}
    scenario |= {"caches": {"size": "10%"}, "metrics": {"bound": False}}
    metrics = run(scenario, backend="simulate", policies="lce", out=False).runs[0]["metrics"]
    assert 1 - metrics["hit_ratio"] == pytest.approx(curve[10]["miss_ratio"])


@pytest.mark.parametrize("alpha", [0.6, 0.8, 1.0, 1.4])
@pytest.mark.parametrize("objects", [1000, 100_000])
def test_the_exponent_of_a_zipf_sample(alpha, objects):
    law = np.arange(1, objects + 1) ** -alpha
    counts = np.random.default_rng(1).multinomial(100_000, law / law.sum())
    assert fit_zipf(counts).alpha == pytest.approx(alpha, abs=0.03)
    assert fit_zipf(np.round(law * 1e12).astype(np.int64)).alpha == pytest.approx(alpha, abs=1e-4)


def test_the_command_shows_what_it_read(write):
    rows = [f"{n},\x1b[2J{n % 2},/{rank}\n" for rank in range(1, 7) for n in range(120 // rank)]
    path = write("t", "".join(rows))
    done = CliRunner().invoke(
        app, ["trace", str(path), "--set", "workload.columns={time=1,client=2,object=3}"]
    )
    for part in (
        "294 requests, 6 objects, 2 clients",
        'Format: CSV ("csv")',
        "time from column 1, client from column 2, object from column 3",
        "Time: 119 s",
        "Zipf exponent 1.00",
        "\\x1b[2J0",
        "Miss ratio",
    ):
        assert part in done.stdout


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG")])
def test_a_drawing_is_a_new_file(tmp_path, suffix, start):
    drawing = tmp_path / f"t.{suffix}"
    describe([DATA / "count.csv"], False, drawing, [])
    assert drawing.read_bytes().startswith(start)
    with pytest.raises(InputError, match="never overwritten"):
        describe([DATA / "count.csv"], False, drawing, [])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("columns.object=1", "Did you mean 'workload.columns'"),
        ("workload.columns.objekt=1", "Did you mean 'object'"),
        ("caches.size=5", "does not change how a trace is read"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        facts_of(DATA / "keys.txt", settings=[setting])


def test_a_run_states_the_format_and_the_counts(write, capsys):
    # It stops after reading, at the folder that is not empty.
    scenario = write("s.toml", f"workload.file = '{DATA / 'status.csv'}'")
    with pytest.raises(InputError):
        run_command.run(scenario, "simulate", [], [], scenario.parent, False)
    assert (
        "status.csv as CSV (time: timestamp, client: client_ip, object: url, size: bytes): "
        "2 requests for 1 object over 4 s.\n"
    ) in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("5d", 432_000), ("1h 30min", 5400), ("1.1 hours", 3960), ("250ms", 0.25), ("2W", 1_209_600)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "5", "d", "-1h", "1M", "1 month", "1,5h", "1h30"])
def test_what_is_no_duration(text):
    with pytest.raises(InputError, match='like "5d"'):
        parse_duration(text)


def test_a_fraction_in_quotes_suggests_a_percentage():
    with pytest.raises(InputError, match=r'caches.size: .*write "7%"'):
        load_experiment({"caches": {"size": "0.07"}})
