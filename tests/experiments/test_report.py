import io
import json
import os
import shutil
from contextlib import contextmanager
from statistics import fmean, stdev

import numpy as np
import pytest
from matplotlib.image import imread

from cachelab.experiments.cli.report import report
from cachelab.experiments.output import views
from cachelab.topos.support.errors import InputError
from tests.helpers import ROOT, read_csv

NAMES = ["<script>alert(1)</script>", "=1+1", "a b;$(c)"]
OLD = ROOT / "tests" / "formats" / "1"
FLAGS = (
    "--no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@contextmanager
def opened(url):
    """The page in Chromium. Fails on a console error, a dialog, or a request to elsewhere."""
    programs = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if not (program := next(filter(None, programs), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    faults, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program, args=FLAGS.split()).new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
    assert faults == []
    assert [request for request in requests if not request.startswith((url, "data:"))] == []


def scenario_in(folder):
    links = "".join(f"hub,{name},3\n" for name in NAMES)
    (folder / "net.csv").write_text(f"source,target,delay_ms\n{links}")
    return {
        "topology": {"source": str(folder / "net.csv"), "origin": ["hub"]},
        "catalog": {"objects": 12, "chunks": 4},
        "caches": {"size": 8},
        "workload": {"duration": 6, "warmup": 2, "rate": 10},
        "metrics": {"interval": 1},
        "policy": [{"name": "lce", "label": "=lce"}, {"name": "lfu"}],
    }


@pytest.fixture(scope="module")
def seeds(results_of, tmp_path_factory):
    scenario = scenario_in(tmp_path_factory.mktemp("in"))
    return [results_of(scenario | {"seed": seed}) for seed in (1, 2, 3)]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_page_shows_names_as_text_and_follows_the_slider(seeds):
    stored = json.loads((seeds[0].folder / "report.json").read_text())
    with opened((seeds[0].folder / "report.html").as_uri()) as page:
        assert page.locator("h2").first.text_content() == "Comparison"
        assert page.locator("#network .link").count() == 3
        assert page.locator("script").count() == 2
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 10
        for drawing in ("#network", "#holdings"):
            assert set(NAMES[1:]) <= set(page.locator(f"{drawing} text").all_text_contents())
        assert NAMES[0] in page.locator("#network circle title").all_text_contents()
        for policy, position in [(0, 0), (0, 5), (1, 3)]:
            page.select_option("#policy", index=policy)
            page.locator("#time").fill(str(position))
            frame = stored["runs"][policy]["holdings"]["frames"][position]
            assert page.text_content("#moment") == f"at {position + 1} s"
            assert page.locator("#holdings title").all_text_contents() == [
                f"{name}: {count} of 4 chunks of object {obj}"
                for name, cells in zip(["hub", *NAMES], frame["nodes"], strict=True)
                for obj, count, _ in cells
            ]
        page.locator("#network circle").first.click()
        assert page.text_content("#picked") == NAMES[0]

        page.set_viewport_size({"width": 390, "height": 800})
        page.emulate_media(color_scheme="dark")
        page.locator("#network[width='358']").wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        # The pictures' type has 12 pixels at their natural size.
        assert page.evaluate("[...document.images].every(i => i.width >= i.naturalWidth)")
        chart = imread(io.BytesIO(page.locator("img").first.screenshot()))[..., :3].mean(axis=2)
        assert np.median(chart) < 0.15 < 0.8 < chart.max()


def test_the_stored_views_agree_with_the_other_files(seeds):
    stored = json.loads((seeds[0].folder / "report.json").read_text())
    links = read_csv(seeds[0].folder / "links.csv")
    for view, run in zip(stored["runs"], seeds[0].runs, strict=True):
        metrics = run["metrics"]
        assert dict(view["hops"])[0] == metrics["local_bytes"]
        assert sum(size for _, size in view["hops"]) == metrics["delivered_bytes"]
        mean = sum(rtt * size for rtt, size in view["rtt_ms"]) / metrics["delivered_bytes"]
        assert mean == pytest.approx(metrics["path_rtt_ms"], rel=0.005)
        payload = sum(float(k["payload_bytes"]) for k in links if k["policy"] == run["policy"])
        assert sum(view["loads"]) * 4 == pytest.approx(payload)
        frames = view["holdings"]["frames"][2:]
        held = [sum(cell[1] for cells in frame["nodes"] for cell in cells) for frame in frames]
        assert fmean(held) == pytest.approx(metrics["ncc"])


@pytest.mark.slow
def test_a_large_run_keeps_the_page_small_and_says_what_is_left_out(results_of):
    results = results_of(
        {
            "topology": {"source": "line:4"},
            "catalog": {"objects": 200, "chunks": 128},
            "caches": {"size": 128 * 30},
            "workload": {"duration": 100, "rate": 1},
            "metrics": {"interval": 1, "bound": False},
            "policy": [{"name": "lce"}],
        }
    )
    held = json.loads((results.folder / "report.json").read_text())["runs"][0]["holdings"]
    assert (len(held["frames"]), held["frames"][-1]["time"]) == (views.MOST_FRAMES, 100)
    assert {tuple(cell[1:]) for cell in held["frames"][-1]["nodes"][0]} == {(128, "f" * 16)}
    assert all(part in held["left_out"] for part in ("60 of 100", "of 200 objects", "64 slices"))
    assert (results.folder / "report.html").stat().st_size < 1_000_000


@pytest.mark.slow
def test_a_rebuilt_report_is_the_same_and_its_input_is_unchanged(seeds, tmp_path):
    before = contents(seeds[0].folder)
    assert report([seeds[0].folder], tmp_path, "pdf") == 0
    assert contents(seeds[0].folder) == before
    assert (tmp_path / "report.html").read_bytes() == before[seeds[0].folder / "report.html"]
    assert {path.stem for path in tmp_path.glob("*.pdf") if path.read_bytes()[:4] == b"%PDF"} == {
        *("comparison", "over-time", "distributions", "network-1", "network-2")
    }


@pytest.mark.slow
def test_only_distinct_seeds_of_one_scenario_are_pooled(seeds, tmp_path):
    again = shutil.copytree(seeds[0].folder, seeds[0].folder.with_name("same seed"))
    (again / "audit.csv").touch()
    views = json.loads((seeds[0].folder / "report.json").read_text())
    views["runs"][0]["loads"][:3] = [0, 0, 0]
    views["runs"][1]["loads"][0] = 1e9
    (again / "report.json").write_text(json.dumps(views))
    report([again, *(results.folder for results in seeds), OLD], tmp_path, None)
    samples = [results.runs[0]["metrics"]["aht"] for results in seeds]
    with opened((tmp_path / "report.html").as_uri()) as page:
        rows = page.locator("table").first.locator("tbody tr").all()
        cells = [row.locator("td").all_text_contents() for row in rows]
        assert page.get_attribute("a", "href") == "../same%20seed/audit.csv"
        # The map opens on the policy with the most traffic between nodes.
        assert page.input_value("#policy") == "same seed: lfu (seed 1)"
    assert [row[-1] for row in cells] == ["3", "3", "1", "1", "1", "1"]
    # Student's t for two degrees of freedom, from a table.
    assert cells[0][2] == f"{fmean(samples):.2f} ± {4.303 * stdev(samples) / 3**0.5:.2f}"


def test_a_folder_of_the_first_format_shows_what_it_has(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report([OLD], None, None)
    [page] = tmp_path.glob("results/report-*/report.html")
    assert all(text in page.read_text() for text in ("8,554", "Bern", "has no report.json"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.json", "{", "summary.json: this file is damaged"),
        ("summary.json", '{"format": 1}', "the key 'complete' is missing"),
        ("report.json", '{"format": 9}', "Upgrade cachelab"),
        ("scenario.toml", "seed = 'x'", "scenario.toml: this file is damaged"),
        ("timeseries.csv", "a\n1\n", "the key 'requests' is missing"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, text, message):
    folder = shutil.copytree(OLD, tmp_path / "in")
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=message):
        report([folder], tmp_path / "out", None)
    assert not (tmp_path / "out").exists()


def test_bad_folders_are_refused(tmp_path):
    folder = shutil.copytree(OLD, tmp_path / "in")
    for folders, out, message in [
        ([tmp_path], tmp_path / "out", "No such file"),
        ([folder, folder], tmp_path / "out", "named twice"),
        ([folder], folder / "out", "never changed"),
    ]:
        with pytest.raises(InputError, match=message):
            report(folders, out, None)
