"""Users' own Ryu apps, beside cachelab's."""

import pytest

from cachelab.experiments import RunError
from cachelab.experiments.emulate.requirements import ryu_manager
from tests.helpers import ROOT, cachelab, read_csv

EXAMPLE = ROOT / "examples/my_app.py"
# It imports os-ken, where the example imports Ryu. Each must run on both.
LOOKING = """
from os_ken.base import app_manager
from os_ken.lib import hub


class Looking(app_manager.OSKenApp):
    def start(self):
        hub.spawn(self.look)
        return super().start()

    def look(self):
        view = self.cachelab
        while not view.holders(0):
            hub.sleep(0.01)
        cost, is_used = view.links()["n0", "n1"], view.counters()["origin", "n0"] > 0
        seen = view.nodes, view.path("origin", "n2"), cost, view.port("n1", "n2")
        self.logger.info("%s %s %s", seen, sorted(view.switches()), is_used)
"""
FAULTY = """from ryu.base import app_manager
from ryu.controller import handler, ofp_event
from ryu.lib import hub

class Faulty(app_manager.RyuApp):
    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def on_switch(self, event):
        switch, parser = event.msg.datapath, event.msg.datapath.ofproto_parser
        {}
"""


def scenario(apps, **emulation):
    return {
        "topology": {"source": "line:nodes=3,cost=7", "origin": "n0"},
        "catalog": {"objects": 4, "chunks": 3},
        "caches": {"size": "100%"},
        "workload": {"rate": 30, "duration": 2, "pace": "lockstep"},
        "metrics": {"request_log": True},
        "emulation": {"apps": list(map(str, apps)), **emulation},
        "policy": [{"name": "nrr", "label": "nrr"}],
    }


def servers_of_misses(results, label, parity):
    rows = read_csv(results.folder / "request-log.csv")
    rows = [row for row in rows if row["label"] == label and row["server"] != row["node"]]
    return [row["server"] for row in rows if int(row["object"]) % 2 == parity]


@pytest.mark.parametrize("controller", ["os-ken", "ryu"])
def test_the_examples_rules_change_which_host_answers(results_of, write, controller):
    if controller == "ryu" and not ryu_manager():
        pytest.skip("Ryu is not installed")
    assert len(EXAMPLE.read_text().splitlines()) < 40
    keys = scenario([EXAMPLE, write("looking.py", LOOKING)], controller=controller)
    # The second meets a new controller.
    keys["policy"] += [{"name": "nrr", "label": "again"}] * (controller == "os-ken")
    results = results_of(keys, "emulate")
    # Each of three nodes misses each of two objects once. Without the app, only the first to ask
    # needs the origin.
    assert servers_of_misses(results, "nrr", 1) == ["origin"] * 6
    assert servers_of_misses(results, "nrr", 0).count("origin") == 2
    for run in results.runs:
        assert set(servers_of_misses(results, run["label"], 1)) == {"origin"}
        assert all(abs(share) < 0.01 for share in run["wire"]["difference"].values())
    nodes = ["n0", "n1", "n2"]
    seen = f"{nodes, ['origin', *nodes], 7.0, 4} {[*nodes, 'origin']} True"
    assert seen in (results.folder / "logs/controller.log").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("hub.spawn(lambda: self.cachelab.mac('Rome'))", "there is no node 'Rome'"),
        ("switch.send_msg(parser.OFPFlowMod(switch))", "for table 0.*table_id=10"),
        (
            "match = parser.OFPMatch(tcp_dst=1); "
            "switch.send_msg(parser.OFPFlowMod(switch, table_id=10, match=match))",
            "switch s. refused a message: OFPBMC_BAD_PREREQ",
        ),
    ],
)
def test_an_apps_error_names_its_file_and_line(results_of, write, line, words):
    with pytest.raises(RunError, match=rf"faulty\.py, line 9: .*{words}"):
        results_of(scenario([write("faulty.py", FAULTY.format(line))]), "emulate")


def test_the_shell_shows_an_apps_rules_and_who_answers(tmp_path, write):
    write("s.toml", f'topology.source = "line:2"\ncaches.size = 5\nemulation.apps = ["{EXAMPLE}"]')
    commands = "fetch n0 1\nfetch n0 2\nprobe n1 1\nprobe n1 2\nrules n1\n"
    options = "--policy", "nrr", "--set", "topology.origin=n0"
    done = cachelab("shell", "s.toml", *options, input=commands, cwd=tmp_path, timeout=120)
    assert "10.128.0.1: origin answers\n10.128.0.2: n0 answers" in done.stdout
    assert "nw_dst=10.128.0.1 actions=set_field:02:00:00:00:00:03->eth_dst -> origin" in done.stdout
