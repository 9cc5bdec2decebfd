import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from cachelab.experiments.report.drawing import layout, network_image
from cachelab.topos.network import Link, Network
from cachelab.topos.sources import load_network
from tests.helpers import cachelab


def texts(svg):
    return set(ElementTree.fromstring(svg).itertext())


def test_json_stands_alone_and_names_are_drawn_as_text(write, tmp_path):
    names = ["$\\x{$", "<b>&", "東京"]
    net = write("net", "source,target\nhub,hub\n" + "".join(f"hub,{name}\n" for name in names))
    done = cachelab("topo", net, "--json", "--links", "--draw", tmp_path / "net.svg")
    facts = json.loads(done.stdout)
    assert (facts["nodes"], facts["links"], facts["degree"]["max"]) == (4, 3, 3)
    assert [link["target"] for link in facts["link_list"]] == names
    assert done.stderr.count("Warning") == 1
    assert set(names) <= texts((tmp_path / "net.svg").read_bytes())


def test_a_large_network_gets_a_short_summary():
    lines = cachelab("topo", "line:2000").stdout.splitlines()
    assert lines[0] == "2,000 nodes, 1,999 links"
    assert len(lines) < 20


@pytest.mark.parametrize(("name", "message"), [("a.svg", "never overwritten"), ("a.jpg", ".png")])
def test_a_drawing_needs_a_new_file_of_a_known_kind(write, name, message):
    path = write(name, "mine")
    done = cachelab("topo", "cost239", "--draw", path)
    assert (done.returncode, done.stdout, path.read_text()) == (2, "", "mine")
    assert message in done.stderr


@pytest.mark.parametrize(("kind", "mark"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
@pytest.mark.parametrize("source", ["line:1", "line:2", "line:3"])
def test_the_smallest_networks_can_be_drawn(source, kind, mark):
    assert network_image(load_network(source, Path()), kind).startswith(mark)


def test_loads_get_a_scale_and_every_city_its_name():
    network = load_network("cost239", Path())
    image = network_image(network, "svg", range(26), "Bytes")
    assert {"Bytes", "25", *network.names} <= texts(image)


def test_a_map_has_north_up_and_east_right():
    network = load_network("cost239", Path())
    assert (layout(network).argsort(axis=0) == np.argsort(network.positions, axis=0)).all()


def test_a_pacific_map_stays_whole_and_an_unplaced_node_stands_between_its_neighbours():
    positions = [(140, 0), (170, 20), None, (-150, 0)]
    links = [Link(node, node + 1) for node in range(3)]
    points = layout(Network(list("abcd"), links, positions=positions, geographic=True))
    assert list(points[:, 0].argsort()) == [0, 1, 2, 3]
    assert points[2] == pytest.approx((points[1] + points[3]) / 2)


def test_without_coordinates_a_grid_is_laid_out_as_a_grid():
    true = pdist([divmod(node, 6) for node in range(36)])
    assert np.corrcoef(pdist(layout(load_network("grid:6", Path()))), true)[0, 1] > 0.99


@pytest.mark.parametrize("source", ["tree:depth=1,fanout=200", "tree:depth=2,fanout=50"])
def test_no_two_nodes_share_a_point(source):
    assert pdist(layout(load_network(source, Path()))).min() > 1e-5
