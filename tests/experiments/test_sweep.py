import signal
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from scipy import stats

from cachelab.experiments import InputError, RunError
from cachelab.experiments.cli.sweep import plan_of as plan_of_arguments
from cachelab.experiments.cli.sweep import sweep
from cachelab.experiments.kinds import read_folder
from cachelab.experiments.model.monitor import Monitor
from cachelab.experiments.output.outcome import Outcome
from cachelab.experiments.report.choices import Choices
from cachelab.experiments.report.content import ContentReport
from cachelab.experiments.report.layout import Room, for_file
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.simulate import simulate
from cachelab.experiments.sweep.grid import parse_axes, parse_seeds
from cachelab.experiments.sweep.journal import claimed
from cachelab.experiments.sweep.plots import Plots
from cachelab.experiments.sweep.results import SweepResults, runs_of
from tests.helpers import read_csv, read_summary
from tests.sweeping import SMALL, TROUBLE, hanging_sweep, read_sweep


def plan_of(scenario, *varied, seeds=None, policies=(), settings=(), backend="simulate"):
    return plan_of_arguments(scenario, backend, policies, settings, varied, seeds, runs_here=False)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("3,2.5,5%,true", [3, 2.5, "5%", True]),
        ("tree:depth=3,fanout=2,line:5", ["tree:depth=3,fanout=2", "line:5"]),
        ("\"a,b\", 'c,[d',O'Hare,L'Aquila", ["a,b", "c,[d", "O'Hare", "L'Aquila"]),
        ('[Paris,Milan],["a]"],transit', [["Paris", "Milan"], ["a]"], "transit"]),
        ("{a=1,b=2},[[1,2],[3]]", [{"a": 1, "b": 2}, [[1, 2], [3]]]),
    ],
)
def test_values_split_at_the_commas_between_them(text, values):
    assert parse_axes([f"key={text}"], []) == [("key", values)]


def test_seeds_are_a_count_a_list_or_a_range():
    seeds = [parse_seeds(text) for text in ("3", "7,", "0,4-6", "2..3")]
    assert seeds == [[1, 2, 3], [7], [0, 4, 5, 6], [2, 3]]


@pytest.mark.parametrize(
    ("varied", "options", "message"),
    [
        (["workload.alpa=1,2"], {}, "--vary workload.alpa: unknown key. Did you mean 'alpha'"),
        (["workload.alpha=1,-2"], {}, "--vary workload.alpha: -2 is not allowed"),
        (["policy.eviction=lru,fifi"], {}, "Did you mean 'fifo'"),
        (["workload.warmup=0,3,1", "workload.duration=2,4"], {}, "warmup=3 workload.duration=2"),
        (["topology.source=line:3,line:300"], {"backend": "emulate"}, "not 300"),
        (["topology.source=absent.csv"], {}, "there is no file"),
        (["workload.file=/dev/null"], {}, "a pipe will not do"),
        (["caches.size"], {}, "write KEY=V1,V2"),
        (["caches.size=1,,2"], {}, "empty"),
        (["caches.size=1,1.0"], {}, "listed twice"),
        (["caches.size=[1,2"], {}, "brackets"),
        (["caches.size=1", "caches.size=2"], {}, "given twice"),
        (["caches.size=1"], {"settings": ["caches.size=2"]}, "--set gives this key"),
        (["seed=1,2"], {}, "Use --seeds"),
        ([], {"settings": ["seed=x"]}, "--set seed"),
        ([], {"seeds": "0"}, "write a count"),
        ([], {"seeds": "5-2"}, "write a count"),
        ([], {"seeds": "1-3,2"}, "repeated"),
        (["caches.size=1,2"], {"seeds": "60000"}, "120,000 points"),
    ],
)
def test_bad_input_is_refused_by_the_plan(write, varied, options, message):
    with pytest.raises(InputError) as refusal:
        plan_of(write("s.toml", SMALL), *varied, **options)
    assert message in str(refusal.value)


def test_points_equal_plain_runs_and_intervals_equal_scipys(tmp_path, write, capsys):
    scenario, out = write("s.toml", SMALL), tmp_path / "out"
    plan = plan_of(scenario, "caches.size=2,5", "topology.source=line:3,ring:4", seeds="3")
    assert sweep(plan, 2, None, out) == 0
    samples = {}
    for point in read_sweep(out)["points"]:
        experiment = load_experiment(scenario, [], point["values"] | {"seed": point["seed"]})
        simulate(experiment, monitor := Monitor())
        runs = read_summary(out / point["folder"])["runs"]
        for policy, recording, run in zip(
            experiment.policies, monitor.recordings, runs, strict=True
        ):
            metrics = Outcome(experiment, policy, "simulate", recording).summary["metrics"]
            assert run["metrics"] == metrics
            key = (*map(str, point["values"].values()), policy.label)
            samples.setdefault(key, []).append(metrics["ntc"])

    rows = [row for row in read_csv(out / "sweep.csv") if row["metric"] == "ntc"]
    assert len(rows) == len(samples) == 8
    shown = capsys.readouterr().out
    for row in rows:
        sample = samples[row["caches.size"], row["topology.source"], row["label"]]
        low, high = stats.ttest_1samp(sample, 0).confidence_interval(0.95)
        assert [float(row["ci_low"]), float(row["ci_high"])] == pytest.approx([max(0, low), high])
        assert (row["n"], float(row["mean"])) == ("3", pytest.approx(sum(sample) / 3))
        assert f"{float(row['mean']):,.0f} {'±' if low >= 0 else '(0 to'}" in shown
    assert len(read_csv(out / "runs.csv")) == 24
    assert (out / "report.html").read_text().count("data:image/svg") == 8
    report = ContentReport([read_folder(path) for path in out.glob("points/1-*")])
    assert "Over several seeds" in report.text(tmp_path)


def test_a_point_that_dies_fails_alone(tmp_path, write):
    policies, out = [f"{write('p.py', TROUBLE)}:Trouble"], tmp_path / "out"
    plan = plan_of(write("s.toml", SMALL), "policy.act=exit,killed,raise,work", policies=policies)
    assert sweep(plan, 1, None, out) == 1
    exited, killed, raised, worked = (point["error"] for point in read_sweep(out)["points"])
    assert "status 7" in exited
    assert "signal 9" in killed
    assert "a fault of its own" in raised
    assert worked is None
    rows = {(row["policy.act"], row["n"], row["ci_low"]) for row in read_csv(out / "sweep.csv")}
    assert rows == {("work", "1", "")}
    with claimed(out, plan) as ledger:
        assert [point.name for point in ledger.finished] == ["4-seed1"]


@pytest.mark.slow
def test_a_killed_or_interrupted_sweep_resumes(tmp_path, write, monkeypatch):
    scenario, out, gate = write("s.toml", SMALL), tmp_path / "out", tmp_path / "gate"
    policy, varied = f"{write('p.py', TROUBLE)}:Trouble", "policy.act=work,hang"
    arguments = ["sweep", scenario, "--backend", "simulate", "--policy", policy]
    arguments += ["--vary", varied, "--jobs", 1, "--out", out]
    plan = plan_of(scenario, varied, policies=[policy])
    with hanging_sweep(arguments, gate) as process:
        with pytest.raises(InputError, match="another sweep is running"):
            sweep(plan, 1, None, out)
        process.kill()
    kept = out / "points/1-seed1/summary.json"
    written = kept.stat().st_mtime_ns
    with hanging_sweep(arguments, gate) as process:
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert [point["status"] for point in read_sweep(out)["points"]] == ["finished", "unfinished"]
    monkeypatch.setenv("GATE", str(gate))
    assert sweep(plan, 1, None, out) == 0
    assert read_sweep(out)["complete"]
    assert kept.stat().st_mtime_ns == written


@pytest.mark.parametrize("changed", ["s.toml", "net.csv", "p.py", "near.py", "site/a", "site/new"])
def test_changed_input_is_noticed_and_refused(tmp_path, write, monkeypatch, changed):
    (tmp_path / "site").mkdir()
    helper = f"near_{tmp_path.name}"
    changed = changed.replace("near", helper)
    write("site/a", "content")
    write("net.csv", "source,target\na,b\n")
    write(f"{helper}.py", "")
    write("p.py", f"import {helper}\n{TROUBLE}")
    text = "topology.source='net.csv'\ncatalog.folder='site'\npolicy.name='p.py:Trouble'\n"
    scenario, out = write("s.toml", text), tmp_path / "out"
    with claimed(out, first := plan_of(scenario)):
        first.inputs.require_unchanged()
    monkeypatch.chdir(tmp_path)
    with claimed(out, plan_of(Path("s.toml"))), (tmp_path / changed).open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match="a different sweep"):
        sweep(plan_of(scenario), 1, None, out)
    if changed != "s.toml":
        with pytest.raises(RunError, match="changed during the sweep"):
            first.inputs.require_unchanged()


def test_only_an_empty_folder_or_the_same_sweeps_is_taken(tmp_path, write):
    scenario, out = write("s.toml", SMALL), tmp_path / "out"
    with pytest.raises(InputError, match="holds no sweep"):
        sweep(plan_of(scenario), 1, None, tmp_path)
    assert list(tmp_path.iterdir()) == [scenario]
    with claimed(out, plan_of(scenario, "caches.size=1,2")):
        pass
    with pytest.raises(InputError, match="another --vary"):
        sweep(plan_of(scenario, "caches.size=1,3"), 1, None, out)
    with pytest.raises(InputError, match="another --seeds"):
        sweep(plan_of(scenario, "caches.size=1,2", seeds="2"), 1, None, out)


def test_sizes_in_several_units_share_an_axis_and_names_have_no_log_axis(write):
    def table_of(varied):
        plan = plan_of(write("s.toml", SMALL), varied)
        runs = [{"policy": "a", "label": "a", "metrics": {"ntc": 1}}]
        return SweepResults(plan, dict.fromkeys(plan.points, runs_of({"runs": runs})))

    [panel] = Plots(table_of("caches.size=1MiB,4KiB,1GB"), Choices()).chart("ntc").panels
    panel.draw(axes := Figure().subplots(), Room(4, 3, 9))
    assert (axes.get_xscale(), list(axes.lines[0].get_xdata())) == ("log", [4096, 2**20, 1e9])
    assert [text.get_text() for text in axes.get_xticklabels()] == ["4KiB", "1MiB", "1GB"]
    with pytest.raises(InputError, match="are not numbers of one kind"):
        Plots(table_of("caches.size=4,5%"), Choices(log=["x"]))


def test_the_metrics_are_whatever_the_summaries_hold(write):
    plan = plan_of(write("s.toml", SMALL), seeds="2")
    finished = {}
    for point, seconds, share in zip(plan.points, (10, 20), (None, 0.5), strict=True):
        metrics = {"peers": 4, "finish": {"$p{50$": seconds}, "share": share, "note": "text"}
        finished[point] = runs_of(
            {"runs": [{"policy": "a", "label": "_$\\x{$", "metrics": metrics}]}
        )
    table = SweepResults(plan, finished)
    rows = [(row["metric"], row["n"], row["mean"]) for row in table.tidy_rows()]
    assert rows == [("peers", 2, 4), ("finish_$p{50$", 2, 15), ("share", 1, 0.5)]
    image = for_file(Plots(table, Choices()).chart(table.headlines()[0]), "svg", None)
    assert b"Finish $p{50$" in image
    assert b"_$\\x{$" in image
