import re

import pytest

from cachelab.experiments import InputError
from cachelab.experiments.emulate import shaping
from cachelab.experiments.scenario.resolve import load_experiment
from tests.helpers import ROOT

FIGURES = {"source": "line:3", "bandwidth_mbps": 10, "delay_ms": 5, "loss_percent": 1}


@pytest.fixture
def plan(monkeypatch):
    def on_kernel(queues, scenario):
        monkeypatch.setattr(shaping, "has_queue", lambda kind: kind in queues)
        return shaping.Shaping(load_experiment(scenario))

    return on_kernel


@pytest.mark.parametrize(
    ("pace", "emulation", "applied"),
    [
        ("fast", {}, [2, 0, 2]),
        ("lockstep", {}, [2, 0, 2]),
        ("real", {}, [2, 2, 2]),
        ("fast", {"shape": True}, [2, 2, 2]),
        ("real", {"shape": False}, [0, 0, 0]),
    ],
)
def test_the_pace_and_the_shape_key_decide(plan, pace, emulation, applied):
    scenario = {"topology": FIGURES, "workload": {"pace": pace}, "emulation": emulation}
    planned = plan(["htb", "netem"], scenario)
    summary = planned.summary()
    assert [summary[name]["applied"] for name in ("bandwidth", "delay", "loss")] == applied
    assert len(planned.link_options()) == max(applied)
    assert list(planned.warnings()) == []


def test_without_netem_bandwidth_is_still_shaped(plan):
    planned = plan(["htb"], {"topology": FIGURES, "workload": {"pace": "real"}})
    assert list(planned.link_options().values()) == [{"bw": 10, "delay": None, "loss": None}] * 2
    reason = {"this kernel has no netem": 2}
    assert planned.summary()["loss"] == {
        "given": 2,
        "asked": 2,
        "applied": 0,
        "not_applied": reason,
    }
    [warning] = planned.warnings()
    assert "the delay of 2 link(s) and the loss of 2 link(s)" in warning


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("bandwidth_mbps", 10_000, "bandwidth of 2 link(s) is over 1,000 Mbit/s"),
        ("origin_bandwidth_mbps", 1000.5, "bandwidth of 3 link(s) is over 1,000 Mbit/s"),
        ("delay_ms", 10_001, "delay of 2 link(s) is over 10,000 ms"),
    ],
)
def test_a_value_that_cannot_be_shaped_gets_a_warning_whose_advice_works(plan, key, value, words):
    def planned(figures, shape=True):
        scenario = {"topology": {"source": "line:3", **figures}, "emulation": {"shape": shape}}
        return plan(["htb", "netem"], scenario)

    [warning] = planned({key: value}).warnings()
    assert words in warning
    advised, most = re.search(r"Set topology\.(\w+) to at most (\d+)", warning).groups()
    mended = planned({key: value, advised: int(most)})
    assert (list(mended.warnings()), len(mended.link_options()) >= 2) == ([], True)
    assert list(planned({key: value}, shape=False).warnings()) == []


def test_a_link_too_slow_to_shape_is_named(plan, write):
    links = write("links.csv", "source,target,bandwidth_mbps\na,b,5\nb,c,0.0005\n")
    [warning] = plan(["htb"], {"topology": {"source": str(links)}}).warnings()
    assert re.search(r"1 link.* under 0.001 Mbit/s.* b to c.* at least 0.001", warning)


def test_the_fastest_shaped_link_is_the_fastest_that_mininet_takes(plan):
    most = pytest.importorskip("mininet.link").TCIntf.bwParamMax
    for mbps, shaped in ((most, 1), (most + 0.001, 0)):
        planned = plan(["htb"], {"topology": {"source": "line:2", "bandwidth_mbps": mbps}})
        assert len(planned.link_options()) == shaped


def test_the_demo_shapes_nothing_and_warns_of_nothing(plan):
    planned = plan([], ROOT / "experiments/scenario/templates/demo.toml")
    assert planned.summary()["delay"]["given"] > 0
    assert (planned.link_options(), list(planned.warnings())) == ({}, [])


def test_tcp_waits_out_a_queue_unless_frames_get_lost(plan):
    topology = {"source": "line:2", "bandwidth_mbps": 1}
    assert plan(["htb"], {"topology": topology}).route_options().startswith("rto_min")
    lossy = {"topology": {**topology, "loss_percent": 1}}
    assert plan(["htb", "netem"], lossy).route_options() == ""


def test_scenario_keys_replace_the_sources_figures(write):
    links = write("links.csv", "source,target,delay_ms,bandwidth_mbps,loss_percent\na,b,3,5,2\n")
    topology = {"source": str(links), "delay_ms": 0, "bandwidth_mbps": 7, "origin": ["a"]}
    topology |= {"origin_bandwidth_mbps": 9, "origin_delay_ms": 4, "origin_loss_percent": 0.5}
    network = load_experiment({"topology": topology}).setting.network
    figures = [
        (link.bandwidth_mbps, link.delay_ms, link.loss_percent)
        for link in network.links + network.origin_links
    ]
    assert figures == [(7, 0, 2), (9, 4, 0.5)]


@pytest.mark.parametrize(("key", "value"), [("bandwidth_mbps", 0), ("loss_percent", 101)])
def test_impossible_figures_are_refused(key, value):
    with pytest.raises(InputError, match=f"topology.{key}"):
        load_experiment({"topology": {key: value}})
