from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.topos.network import Link
from cachelab.topos.readers.from_networkx import read_graph
from cachelab.topos.support.errors import InputError


def awkward():
    graph = nx.MultiDiGraph()
    graph.add_node('a "b" &amp; \x01\nü', pos=np.array([0.1, 1e-9]))
    graph.add_edge(1, "1", weight=np.float64(1 / 3), delay_ms=1e-7, bandwidth_mbps=10)
    graph.add_edge("1", 1, weight=0)
    graph.add_edge((0, 1), 1)
    graph.add_edge((0, 1), next(iter(graph)), cost=7)
    return graph


def located():
    graph = nx.path_graph(3)
    graph.add_nodes_from([(0, {"lon": 8, "lat": 47}), (1, {"lon": -3.7, "lat": 40.4})])
    return graph


@pytest.mark.parametrize("make", [nx.karate_club_graph, awkward, located, nx.trivial_graph])
@pytest.mark.quick_cases(1)
def test_a_graphs_run_repeats_from_its_output_folder(results_of, make):
    graph = make()
    scenario = {"topology": {"source": graph}, "workload": {"duration": 1, "rate": 20}}
    scenario["metrics"] = {"bound": False}
    first = results_of(scenario)
    saved = first.folder / "scenario.toml"
    assert load_experiment(saved).setting.network == load_experiment(scenario).setting.network
    assert [r["metrics"] for r in results_of(saved).runs] == [r["metrics"] for r in first.runs]
    assert scenario["topology"] == {"source": graph}
    assert len(nx.read_gml(first.folder / "network.gml")) == len(graph)


def test_a_directed_graph_has_a_cost_each_way():
    network = read_graph(awkward())
    assert network.names[1:] == ["1", "1 (2)", "(0, 1)"]
    assert network.links[0] == Link(1, 2, 1 / 3, 0, 1e-7, 10)
    assert network.positions == [(0.1, 1e-9), None, None, None]


def test_an_override_may_be_a_graph_or_a_path(write):
    for source in (nx.path_graph(3), Path(write("net", "0 1\n1 2\n"))):
        experiment = load_experiment({}, overrides={"topology.source": source})
        assert experiment.setting.network.names == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph(), "it is empty"),
        (nx.Graph([("a", "b", {"weight": -2})]), "link 'a' to 'b': weight is '-2'"),
        (nx.Graph([("a", "b", {"cost": [1]})]), "link 'a' to 'b': cost is"),
    ],
)
def test_bad_graphs_name_the_place(graph, message):
    with pytest.raises(InputError, match=f"topology.source: the networkx graph.*{message}"):
        load_experiment({"topology": {"source": graph}})
