"""Switches lose their connection to the controller in mid-run."""

import pytest

RECONNECT = "ovs-appctl -t $OVS_RUNDIR/ovs-vswitchd.*.ctl bridge/reconnect"


def scenario(command, rules):
    return {
        "topology": {"source": "ring:5", "origin": "n0"},
        "catalog": {"objects": 60},
        "caches": {"size": 6},
        "workload": {"rate": 15, "duration": 4},
        "emulation": {"rules": rules},
        # A client can reach Open vSwitch, whose sockets lie in the run's own folder.
        "client": [{"node": "n0", "command": command, "start": 0.5}],
        "policy": [{"name": "nrr"}],
    }


@pytest.mark.parametrize("rules", ["on-demand", "in-advance"])
def test_switches_that_reconnect_are_brought_up_to_date(results_of, rules):
    keys = scenario(RECONNECT, rules)
    results = results_of(keys, "emulate")
    [run] = results.runs
    assert (run["complete"], run["metrics"]["failed"], run["clients"][0]["status"]) == (True, 0, 0)
    assert (results.folder / "logs/controller.log").read_text().count("has reconnected") == 6
    assert all(abs(share) < 0.03 for share in run["wire"]["difference"].values())
    # Without rules for the holders, only a node's own cache would have hits.
    [simulated] = results_of(results.folder / "replay-1.toml").runs
    assert simulated["metrics"]["achr"]["0"] < simulated["metrics"]["byte_hit_ratio"] - 0.2
    assert run["metrics"]["byte_hit_ratio"] > simulated["metrics"]["byte_hit_ratio"] - 0.1


def test_one_that_has_lost_its_rules_gets_them_again_but_spoils_the_wire_account(
    results_of, caplog
):
    command = f"ovs-ofctl del-flows s2; {RECONNECT} s2"
    [run] = results_of(scenario(command, "in-advance"), "emulate").runs
    assert (run["complete"], run["metrics"]["failed"], run["wire"]) == (True, 0, None)
    assert "The switch of n1 lost its counters" in caplog.text
