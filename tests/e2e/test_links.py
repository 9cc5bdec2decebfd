"""Links that are shaped, on whatever this kernel offers. test_debian_kernel.py has the rest."""

import os

import pytest

from cachelab.experiments import InputError, run
from cachelab.experiments.emulate.probes import has_queue
from cachelab.experiments.emulate.requirements import optional_checks
from tests.helpers import read_csv


@pytest.mark.alone
def test_a_link_carries_its_bandwidth_and_the_others_lose_nothing(results_of, write):
    links = write("links.csv", "source,target,bandwidth_mbps\na,slow,10\na,quick,\n")
    scenario = {
        "topology": {"source": str(links), "origin": ["a"]},
        "catalog": {"objects": 500, "chunk_size": "128KiB"},
        "workload": {"rate": 45, "nodes": {"a": 0}, "duration": 1},
        "metrics": {"interval": 1},
        "policy": [{"name": "none"}],
    }
    # A busy machine can only lower the rate, so a low one gets further tries and a high one none.
    for _ in range(4):
        results = results_of(scenario, "emulate")
        rows = [row for row in read_csv(results.folder / "links.csv") if int(row["payload_bytes"])]
        payload = {row["target"]: int(row["payload_bytes"]) for row in rows}
        mbps = payload["slow"] * 8e-6 / results.runs[0]["wall_seconds"]
        if mbps >= 9:
            break
    assert mbps == pytest.approx(10, rel=0.1)
    assert set(payload) == {"a", "slow", "quick"}
    for row in rows:
        assert int(row["wire_payload_bytes"]) == pytest.approx(payload[row["target"]], rel=0.03)


def test_shaped_lockstep_equals_simulation_and_says_what_it_applied(results_of, write, caplog):
    links = write(
        "links.csv", "source,target,bandwidth_mbps,delay_ms\na,b,20,1\nb,c,2500,1\nc,d,,\n"
    )
    scenario = {
        "topology": {"source": str(links), "origin": ["a"], "origin_bandwidth_mbps": 50},
        "catalog": {"objects": 8, "chunks": 3, "chunk_size": "4KiB"},
        "caches": {"size": 6},
        "workload": {"rate": 8, "duration": 2, "pace": "lockstep"},
        "metrics": {"interval": 1},
        "emulation": {"shape": True, "capture": True},
        "policy": [{"name": "nrr"}],
    }
    results = results_of(scenario, "emulate")
    [emulated] = results.runs
    [simulated] = results_of({**scenario, "emulation": {}}).runs
    assert emulated["metrics"] == simulated["metrics"]
    assert emulated["wire"]["ntc"] == pytest.approx(simulated["metrics"]["ntc"], rel=0.03)
    audit = read_csv(results.folder / "audit.csv")
    assert all(row["agrees"] == "true" and int(row["captured_bytes"]) for row in audit)
    assert len(audit) == 8

    assert emulated["emulation"]["datapath"] == "user"
    shaping = emulated["emulation"]["shaping"]
    too_fast = {"over 1,000 Mbit/s": 1}
    assert shaping["bandwidth"] == {"given": 3, "asked": 3, "applied": 2, "not_applied": too_fast}
    has_netem = has_queue("netem")
    assert shaping["delay"]["applied"] == (2 if has_netem else 0)
    assert ("no netem" in caplog.text) != has_netem


def test_the_kernel_datapath_runs_or_is_refused_before_the_run(tmp_path):
    scenario = {
        "topology": {"source": "line:2"},
        "workload": {"rate": 5, "duration": 1},
        "emulation": {"datapath": "kernel"},
        "policy": [{"name": "lce"}],
    }
    if dict(optional_checks())["kernel datapath"] is None:
        assert run(scenario, out=tmp_path / "out").runs[0]["emulation"]["datapath"] == "kernel"
        return
    with pytest.raises(InputError, match=r"emulation\.datapath: .*openvswitch module"):
        run(scenario, out=tmp_path / "out")
    assert os.listdir(tmp_path) == []
