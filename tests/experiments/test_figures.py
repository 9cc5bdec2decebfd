"""The user's choices for charts, and how charts are laid out. Most look at Matplotlib's objects."""

import json
import math
import random
import re
import shutil
from itertools import combinations
from pathlib import Path
from statistics import fmean

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import stats

from cachelab.experiments.cli.report import report
from cachelab.experiments.kinds import read_folder, report_on
from cachelab.experiments.metrics.confidence import SHARE, Estimate
from cachelab.experiments.metrics.quantities import numbers_of, pooled, quantity
from cachelab.experiments.report import charts, layout
from cachelab.experiments.report.choices import Choices
from cachelab.experiments.report.looks import looks
from cachelab.experiments.report.pooling import pools_of
from cachelab.experiments.report.scales import Scale
from cachelab.experiments.sweep.grid import Axis
from cachelab.experiments.sweep.names import name_of
from cachelab.experiments.sweep.stored import read_sweep
from cachelab.topos.support.errors import InputError
from tests.experiments.test_report import OLD, contents
from tests.helpers import ROOT, read_csv

# Part of a folder as release 0.2.0 wrote it. Its intervals are not cut.
SWEEP = ROOT / "tests" / "data" / "sweep-0.2.0"
ROOM = layout.Room(3, 2.5, 9)


@pytest.fixture(scope="module")
def paused(results_of):
    """No request is made from second 2 to second 4."""
    phases = [{"start": 2, "rate": 0}, {"start": 4, "rate": 20}]
    scenario = {
        "topology": {"source": "line:3"},
        "workload": {"duration": 6, "rate": 20, "phase": phases},
        "metrics": {"interval": 1, "bound": False},
        "policy": [{"name": "lce"}, {"name": "none"}],
    }
    return results_of(scenario).folder


def drawn(panel):
    axes = Figure().subplots()
    panel.draw(axes, ROOM)
    return axes


def test_a_cut_interval_is_students_inside_the_range_and_covers_as_often():
    rng, covered, cuts = random.Random(1), 0, 0
    for _ in range(200):
        samples = [rng.betavariate(8, 1) for _ in range(3)]
        low, high = stats.t.interval(0.95, 2, fmean(samples), np.std(samples, ddof=1) / 3**0.5)
        spread = pooled("hit_ratio", samples)
        assert spread[1:3] == pytest.approx((max(0, low), min(1, high)))
        assert (spread.low <= 8 / 9 <= spread.high) == (low <= 8 / 9 <= high)
        covered, cuts = covered + (low <= 8 / 9 <= high), cuts + spread.is_cut
    assert 0 < covered < 200
    assert cuts > 100


def test_each_metric_is_cut_to_its_own_range():
    # With two samples, t is 12.706.
    assert pooled("net_saving", [0.1, 0.9])[1:3] == pytest.approx((0.5 - 5.082, 1), abs=1e-3)
    assert pooled("wire_ntc", [1, 9])[1:3] == pytest.approx((0, 5 + 50.82), abs=1e-2)
    assert pooled("details_converged", [True, False])[:3] == (0.5, 0, 1)
    assert not pooled("details_utility", [0.1, 0.9]).is_cut
    assert not pooled("share_of_possible_saving", [0.99, 1.0]).is_cut
    assert Estimate(-0.01, 0.1).cut_to(SHARE)[:3] == pytest.approx((-0.01, -0.01, 0.09))
    texts = [pooled("aht", s).text("{:.1f}".format) for s in ([1, 3], [11, 12, 13], [2])]
    assert texts == ["2.0 (0.0 to 14.7)", "12.0 ± 2.5", "2.0"]


@pytest.mark.parametrize("folder", ["2", "2-swarms"])
def test_every_stored_metric_has_a_name_and_lies_in_its_range(folder):
    for run in read_folder(OLD.with_name(folder)).runs:
        for metric, value in numbers_of(run | {"details": None}).items():
            title, (least, most), *_ = quantity(metric)
            assert least <= value <= most
            # These two are the only built-in figures without a limit.
            assert least > -math.inf or most < math.inf or re.match("caching_g|share_of", metric)
            assert "_" not in title


def test_sixty_policies_differ_in_colour_and_also_in_grey():
    many = looks(60)
    assert many[:8] == looks(8)
    assert len({(look.dashes, look.marker) for look in many}) == 60
    assert len({look.for_page()["marker"] for look in many[:12]}) == 12
    for count, least in [(12, 0.25), (60, 0.1)]:
        pairs = combinations([to_rgb(look.colour) for look in many[:count]], 2)
        assert min(math.dist(*pair) for pair in pairs) > least


def test_an_axis_shows_every_value_and_says_when_it_is_not_all_logarithmic():
    rng, axes = random.Random(2), Figure().subplots()
    for _ in range(60):
        size, signs = 10 ** rng.randint(-6, 9), rng.choice([[1], [1, 0], [1, -1, 0], [-1], [0]])
        values = [
            rng.choice(signs) * size * 10 ** rng.uniform(0, rng.choice([0.1, 4]))
            for _ in range(rng.randint(1, 5))
        ]
        scale = Scale("Cost", values, is_log=rng.random() < 0.7, has_zero=rng.random() < 0.5)
        axes.set_yscale("linear")
        scale.apply(axes, "y", 30)
        low, high = axes.get_ylim()
        assert low <= min(values) <= max(values) <= high
        assert (axes.get_yscale() == "log") == (scale.is_log and min(values) > 0)
        assert bool(scale.note()) == (scale.is_log and min(values) <= 0)
        assert ("linear from" in axes.get_ylabel()) == (axes.get_yscale() == "symlog")
        texts = [text.get_text().replace("\N{MINUS SIGN}", "-") for text in axes.get_yticklabels()]
        for letter, power in zip("kMGT", (3, 6, 9, 12), strict=True):
            texts = [text.replace(",", "").replace(f" {letter}", f"e{power}") for text in texts]
        assert list(map(float, texts)) == pytest.approx(list(axes.get_yticks()))
        assert len(set(texts)) >= 2, scale


def test_a_chart_over_time_has_the_files_values_and_gaps_where_a_ratio_has_none(paused):
    choices = Choices(["hit_ratio", "requests", "share_of_possible_saving"], ["y"], {"time": "t"})
    pools = pools_of([read_folder(paused, choices.metrics)])
    ratio, requests = map(drawn, charts.over_time(pools, choices).panels)
    rows = read_csv(paused / "timeseries.csv")[:6]
    expected = [float(row["hit_ratio"]) for row in rows]
    expected[2:4] = [math.nan] * 2
    assert list(ratio.lines[0].get_ydata()) == pytest.approx(expected, nan_ok=True)
    assert list(requests.lines[0].get_ydata()) == [float(row["requests"]) for row in rows]
    assert (ratio.get_yscale(), ratio.get_xlabel()) == ("symlog", "t")
    assert requests.get_ylabel().startswith("Requests, per interval")
    assert charts.timeless(pools, choices) == ["share_of_possible_saving"]


def test_a_metric_that_one_folder_lacks_is_marked_and_not_drawn_as_zero(paused):
    pools = pools_of([read_folder(paused), read_folder(OLD)])
    axes = drawn(charts.comparison(pools, Choices(["net_saving"])).panels[0])
    savings = [run["metrics"]["net_saving"] for run in pools[0].folders[0].runs]
    assert [bar.get_width() for bar in axes.patches] == savings
    assert [text.get_text() for text in axes.texts].count("no value") == 2


def test_files_for_a_paper_have_its_width_and_embedded_type(paused, tmp_path, caplog):
    report([paused], tmp_path, None, ["hit_ratio"], ["y"], ["y=Hits"], "8.5cm")
    files = list(tmp_path.glob("*.pdf"))
    assert len(files) == 5
    for pdf in map(Path.read_bytes, files):
        width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1])
        assert width == pytest.approx(8.5 / 2.54 * 72)
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
    assert "Hits: a log axis has no place for 0" in caplog.text
    assert "Hits: a log axis has no place for 0" in (tmp_path / "report.html").read_text()


def test_nothing_juts_out_of_a_column(monkeypatch):
    def check(figure, kind):
        figure.draw_without_rendering()
        box = figure.get_tightbbox()
        assert 0 <= box.x0 < box.x1 <= figure.get_figwidth() == 3.33
        assert 0 <= box.y0 < box.y1 <= figure.get_figheight() <= 9
        texts = [t for t in figure.findobj(lambda a: hasattr(a, "get_fontsize")) if t.get_text()]
        sizes.update(text.get_fontsize() for text in texts)

    sizes, folder = set(), read_folder(OLD)
    folder.summary["runs"][0]["label"] = "a label of many words, " * 3
    folder.series = [{1: {"ntc": 5e6}, 2: {"ntc": 7e6}}] * 2
    monkeypatch.setattr(layout, "to_image", check)
    page = report_on([folder])
    page.choose(Choices.parse(["ntc"], [], ["ntc=" + "A long name " * 5], "column"))
    assert list(page.figures("pdf")) == ["comparison.pdf", "over-time.pdf"]
    assert sizes == {8}


def test_a_released_sweep_is_redrawn_with_cut_intervals(tmp_path):
    before = contents(SWEEP)
    report([SWEEP], tmp_path, "svg", ["byte_hit_ratio"], ["x"], ["y=Hits ($)"])
    assert contents(SWEEP) == before
    old, new = json.loads(before[SWEEP / "sweep.json"])["table"], read_csv(tmp_path / "sweep.csv")
    assert [float(row["mean"]) for row in new] == [row["mean"] for row in old]
    ends = [
        (was["ci_low"], float(now["ci_low"]))
        for was, now in zip(old, new, strict=True)
        if was["metric"] == "byte_hit_ratio"
    ]
    assert min(ends)[0] < 0
    # SciPy's t quantiles differ in the tenth digit between versions.
    assert [now for _, now in ends] == pytest.approx([max(0, was) for was, _ in ends], abs=1e-9)
    [image] = map(Path.read_text, tmp_path.glob("*.svg"))
    assert all(text in image for text in (">Cache size (chunks)<", ">Hits ($)<", ">lfu<"))
    assert "0.172 (0.000 to 0.840)" in (tmp_path / "report.html").read_text()


def test_a_killed_sweep_is_incomplete_and_a_damaged_one_is_refused(tmp_path):
    folder = shutil.copytree(SWEEP, tmp_path / "in")
    shutil.rmtree(folder / "points" / "2-seed2")
    with pytest.raises(InputError, match=r"2-seed2.summary\.json: No such file"):
        read_sweep(folder)
    (folder / "sweep.json").unlink()
    page = read_sweep(folder)
    page.choose(Choices(["aht"]))
    assert "3 of 4 points are finished" in page.text(tmp_path)
    (folder / "plan.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match=r"plan\.json: this file is damaged"):
        read_sweep(folder)


@pytest.mark.parametrize(
    ("key", "values", "name"),
    [
        ("caches.size", ["2%", "5%"], "Cache size (share of the catalogue)"),
        ("caches.size", ["1MiB", "1GiB"], "Cache size"),
        ("caches.nodes.St. Gallen", [1, 2], "Cache size at St. Gallen (chunks)"),
        ("topology.origin_bandwidth_mbps", [1, 2], "Origin bandwidth (Mbit/s)"),
        ("policy.rco.tick", [1, 2], "Tick of rco (s)"),
        ("policy.eviction", ["lru", "fifo"], "Eviction"),
    ],
)
def test_a_varied_key_has_a_readable_name(key, values, name):
    assert name_of(Axis(key, values)) == name


def test_a_figure_stacked_for_a_phone_names_every_axis():
    figure = Figure(layout="constrained")
    for axes in figure.subplots(1, 2, sharey=True):
        axes.errorbar([1, 2], [1, 2], 0.5, label="lce")
        axes.set(xlabel="Nodes", ylabel="Gain")
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels())
    layout.stack_for_phone(figure)
    figure.draw_without_rendering()
    upper, lower = figure.axes
    assert upper.get_position().y0 > lower.get_position().y1
    assert (lower.get_ylabel(), bool(lower.get_yticklabels())) == ("Gain", True)
    assert [text.get_text() for each in figure.legends for text in each.get_texts()] == ["lce"]


@pytest.mark.parametrize(
    ("folders", "options", "message"),
    [
        ([OLD], {"metrics": ["hitratio"]}, "no such metric. Did you mean 'hit_ratio'"),
        ([SWEEP], {"metrics": ["wire_ntc"]}, "--metric wire_ntc: these results have no such"),
        ([OLD], {"log": ["z"]}, "--log z: write y"),
        ([OLD], {"labels": ["Cost"]}, "write KEY=TEXT"),
        ([OLD], {"labels": ["ncc=Stored"]}, "Add --metric ncc"),
        ([OLD], {"labels": ["y=Cost"]}, "choose one --metric"),
        ([OLD], {"labels": ["x=a", "time=b"]}, "time is given twice"),
        ([SWEEP], {"labels": ["cache.size=Size"]}, "Did you mean 'caches.size'"),
        ([OLD], {"width": "8.5"}, "a length such as 8.5cm"),
        ([OLD], {"width": "1cm"}, "from 2in to 20in"),
        ([OLD, SWEEP], {}, "this is a sweep, which has a report of its own"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_is_written(tmp_path, folders, options, message):
    with pytest.raises(InputError, match=message):
        report(folders, tmp_path / "out", None, **options)
    assert not (tmp_path / "out").exists()
