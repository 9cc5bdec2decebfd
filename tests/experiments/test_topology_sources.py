"""What a scenario's other keys, its stored copy and a sweep make of a topology's source."""

import sys

import networkx as nx
import pytest

from cachelab.experiments import RunError
from cachelab.experiments.scenario.paths import paths_in, with_paths
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.sweep.inputs import Inputs
from tests.helpers import ROOT

INPUTS = ROOT / "tests/topos/inputs"
PARTLY_PRICED = nx.Graph([("a", "b", {"cost": 3}), ("b", "c", {})])


@pytest.mark.parametrize("source", [str(INPUTS / "zero-median.gml"), PARTLY_PRICED])
def test_the_median_is_not_mentioned_if_every_cost_is_set(source, caplog):
    network = load_experiment({"topology": {"source": source, "cost": 2}}).setting.network
    assert ({link.cost for link in network.links}, caplog.messages) == ({2}, [])
    load_experiment({"topology": {"source": source}})
    assert "get the median" in caplog.text


def test_only_the_file_of_a_topo_class_is_a_path():
    scenario = {"topology": {"source": "maps/net.py:Net,file=../a//b"}}
    assert paths_in(scenario) == ["maps/net.py"]
    assert with_paths(scenario, str.upper)["topology"]["source"] == "MAPS/NET.PY:Net,file=../a//b"


def test_a_sweep_watches_a_topo_class_and_the_neighbours_that_it_imports(write, monkeypatch):
    pytest.importorskip("mininet")
    monkeypatch.setattr(sys, "path", list(sys.path))
    neighbour = write("pair_of_switches.py", (INPUTS / "mininet-topo.py").read_text())
    file = write("net.py", "from pair_of_switches import Pair\n")
    scenario = {"topology": {"source": f"{file}:Pair"}}
    assert load_experiment(scenario).scenario.topology.source == f"{file}:Pair"
    inputs = Inputs(paths_in(scenario))
    assert inputs.files == {str(file): [str(file), str(neighbour)]}
    neighbour.write_text("")
    with pytest.raises(RunError, match="changed during the sweep"):
        inputs.require_unchanged()
