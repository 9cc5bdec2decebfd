import io
import pickle
import re
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from itertools import pairwise
from urllib.parse import urlsplit

import pytest
from rich.console import Console

from cachelab.experiments.model.monitor import Monitor
from cachelab.experiments.model.recording import Interval
from cachelab.experiments.output import comparison, terminal
from cachelab.experiments.output.outcome import Outcome
from cachelab.experiments.report import live
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.simulate import simulate
from tests.experiments.test_report import NAMES, opened, scenario_in


@pytest.fixture
def experiment(tmp_path):
    """No request is made in its third second."""
    scenario = scenario_in(tmp_path)
    scenario["workload"]["phase"] = [{"start": 2, "rate": 0}, {"start": 3, "rate": 10}]
    return load_experiment(scenario, [], None)


def final_figures(experiment, monitor):
    pairs = zip(experiment.policies, monitor.recordings, strict=True)
    runs = [
        Outcome(experiment, policy, "simulate", recording).summary for policy, recording in pairs
    ]
    return [row[1:5] for row in comparison.payload_rows(runs)[1:]]


@pytest.mark.slow
def test_the_page_follows_a_run_to_its_final_figures(experiment, capsys):
    monitor = Monitor()
    with ExitStack() as run:
        url = run.enter_context(live.watching(experiment, monitor, serve=True, headline=True))
        with opened(url) as page:
            page.get_by_text("Waiting for the first interval").wait_for()
            simulate(experiment, monitor)
            page.get_by_text("Running lfu").wait_for()
            run.close()
            page.get_by_text("Ended.").wait_for()
            rows = page.locator("#figures tr").all()
            shown = [row.locator("td").all_text_contents()[:4] for row in rows]
            assert shown == final_figures(experiment, monitor)
            for chart in ("#net_saving", "#ntc", "#aht", "#byte_hit_ratio"):
                line = page.locator(f"{chart} .line").first.get_attribute("d")
                assert re.sub("[^ML]", "", line) == "MLMLL"
                for axis in (".level", ".time"):
                    texts = page.locator(f"{chart} {axis}").all_text_contents()
                    ticks = [float(t.rstrip("%").replace(" k", "e3")) for t in texts]
                    [step] = {f"{b - a:.3e}" for a, b in pairwise(ticks)}
                    assert step[:5] in ("1.000", "2.000", "5.000")
                    assert ticks[0] / float(step) == pytest.approx(round(ticks[0] / float(step)))
            page.select_option("#policy", label="=lce")
            assert page.text_content("#moment") == "at 6 s"
            assert page.locator("#holdings path").count() == 8
            assert page.locator("#network .link").count() == 3
            assert page.locator("#network circle title").all_text_contents() == NAMES
            assert page.locator("script").count() == 2
    assert url in capsys.readouterr().err


def test_the_server_answers_only_to_its_own_name_and_closes(experiment):
    def status(path, host):
        with closing(HTTPConnection("127.0.0.1", port)) as connection:
            connection.request("GET", path, headers={"Host": f"{host}:{port}"})
            return connection.getresponse().status

    with live.watching(experiment, Monitor(), serve=True, headline=False) as url:
        port = urlsplit(url).port
        assert [status("/", "127.0.0.1"), status("/", "localhost")] == [200, 200]
        assert [status(path, "other.invalid") for path in ("/", "/events")] == [403, 403]
        assert status("/summary.json", "127.0.0.1") == 404
    with pytest.raises(ConnectionRefusedError):
        status("/", "127.0.0.1")


def test_an_endless_shell_takes_bounded_memory(experiment):
    tally, sizes = live.Tally(experiment.setting, 0), []
    for second in range(4 * live.MOST_POINTS):
        interval = Interval.starting(float(second), 4)
        interval.end += 1
        interval.add_delivery(1, {(1, 0, 4): 1000}, None)
        tally.add(interval)
        tally.add_to_view(interval)
        if second % live.MOST_POINTS == live.MOST_POINTS - 1:
            sizes.append(len(pickle.dumps(tally)))
    assert sizes[-1] < sizes[0] * 1.01
    assert tally.view()["figures"][-1] == "1,200"
    assert tally.view()["loads"] == [1000, 0, 0, 1000]


def test_the_net_saving_pays_for_overhead_and_follows_failures(tmp_path):
    scenario = scenario_in(tmp_path) | {
        "topology": {"source": "ring:4", "origin": ["n0"], "cost": 500},
        "event": [{"link": ["n0", "n1"], "down": 3, "up": 5}],
        "policy": [{"name": "rco", "frugal": False}, {"name": "greedy", "frugal": False}],
    }
    experiment, monitor = load_experiment(scenario, [], None), Monitor()
    monitor.observe = (watcher := live.Watcher(experiment, 2, True, None)).observe
    simulate(experiment, monitor)
    shown = [run["figures"][:4] for run in watcher.state()["runs"]]
    assert shown == final_figures(experiment, monitor)
    assert sum(u.control and u.placement for u in monitor.recordings[0].intervals[-2].usage)


@pytest.mark.parametrize("width", [80, 120])
def test_the_progress_bars_end_on_the_final_figures(experiment, monkeypatch, width):
    screen = Console(file=io.StringIO(), force_terminal=True, width=width)
    monkeypatch.setattr(terminal, "err", screen)
    monkeypatch.setattr(live, "err", screen)
    with terminal.progress_bars(["lce", "lfu"]) as progress:
        monitor = Monitor(progress)
        with live.watching(experiment, monitor, serve=False, headline=True):
            simulate(experiment, monitor)
        screen.print(progress.display.get_renderable())
    for net, ntc, aht, ratio in final_figures(experiment, monitor):
        hops = f"  AHT {aht}" if width > 80 else ""
        assert f"Net saving {net}  NTC {ntc}{hops}  byte-hit {ratio}" in screen.file.getvalue()
