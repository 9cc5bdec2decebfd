import bz2
import gzip
import json
import lzma
import math
import re
from random import Random

import networkx as nx
import pytest

from cachelab.experiments.cli.topo import describe
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.topos import builder
from cachelab.topos.network import Link, Network
from cachelab.topos.readers import files
from cachelab.topos.readers.files import read_network, recognise
from cachelab.topos.sources import load_network
from cachelab.topos.support.errors import InputError

NAMES = ["Zürich", "Bern", "Basel"]
# The sites lie 1° and 2° apart, on the equator and a meridian.
SITES = [(0, 0), (1, 0), (1, 2)]
KM = 6371 * math.pi / 180
BY_LENGTH = [(0, 1, KM, KM, KM / 200, 2500), (1, 2, 2 * KM, 2 * KM, KM / 100, None)]
BY_HOP = [(0, 1, 1, 1, 0, None), (1, 2, 1, 1, 0, None)]

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="n" for="node" attr.name="label"/><key id="s" for="edge" attr.name="LinkSpeedRaw"/>
<key id="x" for="node" attr.name="Longitude"/>
<key id="y" for="node" attr.name="Latitude"><default>0</default></key>
<graph edgedefault="undirected">
<node id="0"><data key="n">Zürich</data><data key="x">0</data></node>
<node id="1"><data key="n">Bern</data><data key="x">1</data></node>
<node id="2"><data key="n">Basel</data><data key="x">1</data><data key="y">2</data></node>
<edge source="0" target="1"><data key="s">2.5e9</data></edge>
<edge source="1" target="2"/>
</graph></graphml>
"""
GML = """Creator "a [test]"
graph [
  node [ id 0 ID "z" label "Z&#252;rich" Longitude 0 Latitude 0 ]
  node [ id 1 label "Bern" Longitude 1.0 Latitude 0 ]  # the capital
  node [ id 2 label "Basel" Longitude 1 Latitude 2 ]
  edge [ source 0 target 1 LinkSpeedRaw 2500000000.0 ]
  edge [ source 1 target 2 ]
]
"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  Zürich ( 0.00 0.00 )
  Bern ( 1.00 0.00 )
  Basel ( 1.00 2.00 )
)
LINKS (
  L1 ( Zürich Bern ) 2500.00 0.00 0.00 9.00 ( 155.00 9.00 )
  L2 ( Bern Basel ) 0.00 0.00 0.00 9.00 ( )
)
DEMANDS (
  D1 ( Zürich Basel ) 1 5.00 UNLIMITED
)
"""
SNDLIB_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network><networkStructure><nodes coordinatesType="geographical">
<node id="Zürich"><coordinates><x>0</x><y>0</y></coordinates></node>
<node id="Bern"><coordinates><x>1</x><y>0</y></coordinates></node>
<node id="Basel"><coordinates><x>1</x><y>2</y></coordinates></node>
</nodes><links>
<link id="1"><source>Zürich</source><target>Bern</target>
<preInstalledModule><capacity>2500</capacity></preInstalledModule></link>
<link id="2"><source>Bern</source><target>Basel</target>
<additionalModules><addModule><capacity>40</capacity></addModule></additionalModules></link>
</links></networkStructure>
<demands><demand id="d"><source>Zürich</source><target>Basel</target></demand></demands></network>
"""
MINI_NDN = """[nodes]
Zürich: _ radius=0.5
Bern:
[switches]
Basel: _
[links]
Zürich:Bern delay=10ms bw=100 loss=1
Bern:Basel delay=500us
[faces]
Zürich:Basel cost=3
"""
NDNSIM = """router
# node comment y x
Zürich NA 0 0
Bern   NA 0 1
Basel  NA 2 1
link
Zürich Bern  1Gbps   7 0.002s 20
Bern   Basel 250KBps 3 5ms
"""
CCH = """1 @Bern,+Switzerland + bb\t(1) &1 -> <2> {-9}  =a.example r0
2 @Basel  \t(2) -> <1> <3>  =b.example! r0
3 @? (1) -> <2> =192.0.2.1 r1
-9 =c.example r1
"""
INET = "3 2\n0\t0\t0\n1\t1\t0\n2\t1\t2\n0\t1\t7\n1\t2\t3\n"
BRITE = """Topology: ( 3 Nodes, 2 Edges )
Model (3 - ASWaxman):  3 100 10 1  2  0.15 0.2 1 1 10.0 1024.0

Nodes: (3)
0 0.00 0.00 1 1 0 AS_NODE
1 1.00 0.00 2 2 1 AS_NODE
2 1.00 2.00 1 1 2 AS_NODE

Edges: (2):
0 0 1 600.0 2.0 4.5E-1 0 1 E_AS U
1 1 2 800.0 -1.00 10.0 1 2 E_AS U
"""
DOT = """/* from, to */ strict graph "a net"
{
  graph [rankdir=LR, delay_unit=us]; edge [weight=7]
  z [label="Zür" + "ich", pos="0,0!"]; Bern [pos="1,0" label=<<b>B</b>>]  // the capital
  z:eth0 -- "Bern":"eth 1":n [delay=2000, bw=1Gbps]
  subgraph south { node [pos="1,2"]; edge [weight=3]; Bern -- { Basel } }
  Basel -- Bern [delay="5 ms"]
}
"""
NODE_LINK = """{"directed": false, "graph": {"capacity_unit": "Gb"},
"nodes": [{"id": 0, "name": "Zürich", "pos": [0, 0]},
  {"id": "Bern", "x": 1, "y": 0}, {"id": [1, 2], "label": "Basel", "pos": [1, 2]}],
"edges": [{"source": 0, "target": "Bern", "weight": 7, "delay": "2ms", "capacity": 1},
  {"source": "Bern", "target": [1, 2], "weight": 3, "delay_ms": 5, "capacity": null}]}
"""
MINIEDIT = """{"application": {"ipBase": "10.0.0.0/8"},
"controllers": [{"opts": {"hostname": "c0"}, "x": "5.0", "y": "5.0"}],
"hosts": [{"number": "1", "opts": {"hostname": "Zürich"}, "x": "0.0", "y": "0.0"}],
"links": [{"dest": "s2", "opts": {"bw": 1000, "delay": "2ms", "speedup": 5}, "src": "Zürich"},
  {"dest": "r3", "opts": {}, "src": "s2"}],
"switches": [{"number": "2", "opts": {"controllers": ["c0"]}, "x": "1.0", "y": "0.0"},
  {"number": "3", "opts": {"hostname": "r3", "switchType": "legacyRouter"}, "x": 1, "y": -2}],
"version": "2"}
"""
CCNSIM = """package networks;
network line extends base_network {
  parameters:
    n = 3;  // node[0].face++ <--> node[2].face++;
    node_clients = "0,1";
    @display("bgb=9,9");
  types:
    channel Fast extends ned.DatarateChannel { datarate = 1Gbps; delay = 2ms; }
  connections allowunconnected:
    node[0].face++ <--> Fast <-->node[1].face++;
    for i = 0..n-2 {
      node[i].face++ <--> { delay = 0.005s; } <--> node[i+1].face++ if i > 0;
    }
}
"""
STATED = [(0, 1, 7, 7, 2, 1000), (1, 2, 3, 3, 5, None)]
PLACED = ("ndnSIM", "Inet", "BRITE", "DOT", "node-link JSON", "MiniEdit")
CASES = {
    "Inet": (INET, list("012"), [(0, 1, 7, 7, 0, None), (1, 2, 3, 3, 0, None)]),
    "BRITE": (BRITE, list("012"), [(0, 1, 600, 600, 2, 0.45), (1, 2, 800, 800, 4, 10)]),
    "DOT": (DOT, NAMES, STATED),
    "node-link JSON": (NODE_LINK, NAMES, STATED),
    "MiniEdit": (MINIEDIT, ["Zürich", "s2", "r3"], [(0, 1, 1, 1, 2, 1000), BY_HOP[1]]),
    "ccnSim": (CCNSIM, list("012"), [(0, 1, 1, 1, 2, 1000), (1, 2, 1, 1, 5, None)]),
    "GraphML": (GRAPHML, NAMES, BY_LENGTH),
    "GML": (GML, NAMES, BY_LENGTH),
    "SNDlib": (SNDLIB, NAMES, BY_LENGTH),
    "SNDlib XML": (SNDLIB_XML, NAMES, BY_LENGTH),
    "Mini-NDN": (MINI_NDN, NAMES, [(0, 1, 10, 10, 10, 100), (1, 2, 0.5, 0.5, 0.5, None)]),
    "ndnSIM": (NDNSIM, NAMES, [(0, 1, 7, 7, 2, 1000), (1, 2, 3, 3, 5, 2)]),
    "Rocketfuel .cch": (CCH, list("123"), BY_HOP),
    "Rocketfuel .intra": (
        "A,+X1 B,+X2 2\nB,+X2 A,+X1 3.5\n",
        ["A,+X1", "B,+X2"],
        [(0, 1, 2, 3.5, 0, None)],
    ),
    "CAIDA AS relationships": ("# source:topology|BGP\n1|2|-1\n2|3|0|bgp\n", list("123"), BY_HOP),
    "edge list": (
        "Zürich Bern {'weight': 2, 'colour': 'a #b', 'delay': '3 ms'}\nBern\tBasel 4 # slow\n",
        NAMES,
        [(0, 1, 2, 2, 3, None), (1, 2, 4, 4, 0, None)],
    ),
    "CSV edge list": ("source,target\nZürich,Bern\nBern,Basel\n", NAMES, BY_HOP),
}
SAVED = [
    str.encode,
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: ("\n" + text).replace("\n", "\r").encode(),
    lambda text: gzip.compress(text.encode()),
    lambda text: bz2.compress(text.encode()),
    lambda text: lzma.compress(text.encode()),
]


def figures(network):
    return [
        (k.source, k.target, k.cost, k.reverse_cost, k.delay_ms, k.bandwidth_mbps)
        for k in network.links
    ]


@pytest.mark.parametrize("kind", CASES)
def test_each_format_is_known_by_its_content(write, caplog, kind):
    text, names, links = CASES[kind]
    for save in SAVED:
        path = write("net.dat", save(text))
        network = read_network(path)
        assert (recognise(path).name, network.names) == (kind, names)
        assert figures(network) == [pytest.approx(link) for link in links]
        assert network.positions == (SITES if links is BY_LENGTH or kind in PLACED else [])
    assert not caplog.messages


def test_xml_is_read_in_its_declared_encoding(write):
    text = SNDLIB_XML.replace("8859-1", "8859-2").replace("Basel", "Łódź")
    assert read_network(write("net", text.encode("iso-8859-2"))).names[2] == "Łódź"


def test_accents_match_however_they_are_composed(write):
    assert read_network(write("net", SNDLIB_XML.replace("ü", "u\u0308", 1))).names == NAMES


def test_rocketfuel_latencies_are_delays_too(write):
    links = read_network(write("latencies.intra", "A,+X1 B,+X2 7\n")).links
    assert links == [Link(0, 1, 7, 7, 7)]


@pytest.mark.parametrize(
    "save", [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_gml, nx.write_graphml]
)
def test_what_networkx_writes_reads_back(tmp_path, save):
    graph = nx.les_miserables_graph()
    save(graph, tmp_path / "net")
    network = read_network(tmp_path / "net")
    read = {
        frozenset((network.name(k.source), network.name(k.target))): k.cost for k in network.links
    }
    assert read == {frozenset(ends): weight for *ends, weight in graph.edges(data="weight")}


def test_an_untidy_zoo_file_is_mended_with_one_warning_for_each_kind(write, caplog):
    more = """node [ id 3 label "Bern" ] node [ id 4 label "Alone" ] edge [ source 2 target 3 ]
        edge [ source 1 target 0 LinkSpeedRaw 1e10 ] edge [ source 2 target 2 ] ]"""
    network = read_network(write("net", GML.rstrip("]\n") + "]" + more))
    assert (network.names, network.positions) == ([*NAMES, "Bern (2)"], [*SITES, None])
    assert network.links[0].bandwidth_mbps == 10_000
    assert figures(network)[2] == pytest.approx((2, 3, KM, KM, KM / 200, None))
    kinds = ["repeat a label", "to itself", "4 of 5 nodes", "median", "1 parallel"]
    assert [kind in text for kind, text in zip(kinds, caplog.messages, strict=True)] == [True] * 5


def test_a_figure_without_a_unit_is_not_guessed(write, caplog):
    assert read_network(write("net", "a b {'delay': 5}\n")).links == [Link(0, 1)]
    assert "Use delay_ms" in caplog.text


BY_PACKET = "ns3::RateErrorModel,ErrorUnit=ERROR_UNIT_PACKET,ErrorRate="
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e9;</graphml>', "1: XML entities"),
        ('<!DOCTYPE g SYSTEM "absent.dtd">\n<graphml>&e;</graphml>', "2: the entity 'e'"),
        ("<graphml>" + "<a>" * 1000, "1: tags are nested"),
        ("<!DOCTYPE html><html></html>", "1: .*download the raw file"),
        (GRAPHML[:-30], "11: this is not valid XML"),
        (GRAPHML.replace('target="2"', 'target="7"'), "11: a link leads to '7'"),
        (GRAPHML.replace('"y">2', '"y">200'), "9: .*not on the globe"),
        (GRAPHML.replace('id="1"', 'id="0"'), "8: node '0' is listed twice"),
        (GML[:-2], "7: the file ends within"),
        (GML.replace("source 1 ", ""), "7: this entry has no source"),
        (GML.replace("Latitude 2 ]", "Latitude 2"), "6: this edge is not directly"),
        ("graph [ " + "a [ " * 1000, "1: .*Check the quotes and brackets"),
        (SNDLIB[: SNDLIB.index("  L2")], "11: the file ends without"),
        (MINI_NDN.replace("10ms", "10"), "7: the delay is '10'. .* as in 10ms"),
        (MINI_NDN.replace("bw=100", "bw=1,5"), "7: bw is '1,5'"),
        (NDNSIM.replace("1Gbps", "fast"), "7: the bandwidth is 'fast'"),
        (CCH.replace("<3>", "<3"), "2: .* is no router"),
        ("1|2|0\n2|3\n", "2: .* is no AS relationship"),
        ("a b 1\nb c -1\n", "2: cost is '-1'"),
        ("a b 1 2\n", "1: .*at most a cost"),
        ("a b {'weight': f()}\n", "1: .*cannot be read"),
        ("New York,Boston\n", "1: .*source,target"),
        ("a, b, 1\n", "1: .*source,target"),
        (INET[:-6], "1: this counts 3 nodes and 2 links of an Inet file, but 3 and 1 follow"),
        (INET.replace("1\t7", "1\t7\t9"), "5: .* where Inet has a link"),
        (INET.replace("2\t3", "5\t3"), "6: a link leads to '5'"),
        (BRITE[: BRITE.index("1 1 2 8")], "9: this counts 2 edges, but 1 follow"),
        (BRITE[: BRITE.index("Edges: ")], "7: the file ends without"),
        (BRITE.replace("600.0", "600,0"), "10: the length is '600,0'"),
        (DOT[:-2], "7: the file ends within"),
        (DOT + "graph { a -- b }", "9: the file holds several graphs"),
        (DOT.replace("Basel --", "Basel ->"), "7: .* Write --"),
        ("graph {\n core-1 -- core-2 }", "2: DOT splits 'core-1'"),
        ('graph {\n a -- "b }', '2: this " is never closed'),
        ("graph {\n a -- b [weight=x] }", "2: weight is 'x'"),
        ("graph " + "{" * 1000, "1: subgraphs are nested"),
        (NODE_LINK[:-9], "5: this is not valid JSON"),
        (NODE_LINK + NODE_LINK, "6: .* holds one network"),
        (CCNSIM[:-2], "14: the file ends within"),
        (CCNSIM.replace("n = 3;", ""), "2: the nodes are not counted"),
        (CCNSIM.replace("n-2", "n-1"), "12: a link leads to '3'"),
        (CCNSIM.replace("> Fast", "> Slow"), "10: the channel 'Slow' is not defined"),
        (CCNSIM.replace("i+1", "intuniform(0,2)"), "12: .* cannot be worked out"),
        (CCNSIM.replace("i+1", "i/2*2"), "12: .* cannot be worked out"),
        (CCNSIM.replace("n-2", "10^8"), "11: the loops take more than"),
        (CCNSIM.replace("node[1]", "client[1]"), "10: .* is no link between nodes"),
        (NDNSIM.replace(" 20", f" 20 {BY_PACKET}5"), "7: ErrorRate is '5'.* from 0 to 1"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_files_name_the_line_and_the_fix(write, content, message):
    with pytest.raises(InputError, match=f"net, line {message}"):
        read_network(write("net", content))


@pytest.mark.parametrize("save", SAVED)
def test_peering_links_alone_give_their_largest_part(write, save):
    text = "# c1: 1\n1|2|-1\n2|3|0\n3 | 4 | 0|mlp\n4|5|1\n5|6|2\n6|7|0|bgp\n10|20|-1\n1|10|-1\n"
    path = write("net", save(text))
    network = read_network(path, "peering")
    assert (network.names, figures(network)) == (list("234"), BY_HOP)
    assert len(read_network(path).links) == 8


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1|2|-1\n", "there is no peering link"),
        ("1|2|0\n2|3|-\n", "line 2: .* is no AS relationship"),
        ("1 2 0\n", r"\(edge list\) does not say which links are peering links"),
    ],
)
def test_peering_links_need_a_file_that_has_some(write, content, message):
    with pytest.raises(InputError, match=message):
        read_network(write("net", content), "peering")


@pytest.mark.parametrize("source", ["ring", "topohub:sndlib/geant"])
def test_built_in_networks_have_no_peering_links(tmp_path, source):
    with pytest.raises(InputError, match=f"{source} does not say which links are peering"):
        load_network(source, tmp_path, "peering")


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize(("limit", "word"), [("MAX_NODES", "nodes"), ("MAX_LINKS", "links")])
def test_every_format_keeps_the_limits(write, monkeypatch, kind, limit, word):
    monkeypatch.setattr(builder, limit, 1)
    with pytest.raises(InputError, match=f"more than 1 {word}"):
        read_network(write("net", CASES[kind][0]))


def test_the_size_limit_counts_unpacked_bytes(write):
    block = gzip.compress(b"a b\n" * (1 << 18))
    with pytest.raises(InputError, match="over 128 MiB"):
        read_network(write("net", block * ((files.MAX_FILE_BYTES >> 20) + 1)))


def damaged(text, random):
    pieces = re.findall(r"\w+|\W", text)
    odd = [*'\0\n"<>[](){}#&|:=,-é', "nan", "1e999", "-1", "9" * 5000, "&#55296;", "&#0;", ""]
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(pieces))
        pieces[at : at + random.choice([0, 1, 1, 9])] = [
            random.choice(random.choice([odd, pieces]))
        ]
    return "".join(pieces)


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.quick_cases(2)
def test_damaged_files_give_a_sound_network_or_one_message(write, kind):
    random, outcomes = Random(kind), set()
    for _ in range(300):
        path = write("net", damaged(CASES[kind][0], random))
        try:
            outcome = read_network(path)
        except InputError as error:
            outcome = error
        outcomes.add(isinstance(outcome, Network))
        if isinstance(outcome, Network):
            assert len(set(outcome.names)) == len(outcome.within(0, 99)) == len(outcome.names)
            assert all(0 <= (x or 0) < math.inf for link in figures(outcome) for x in link)
        else:
            place = r"(, line \d+|, entry \d+ of \w+)"
            whole = "this is not text|there are no links|no header|a number is|\\w+ is no list"
            form = rf"net({place}: .*\. [A-Z]|: ({whole}))"
            assert re.search(form, str(outcome))
            assert "\n" not in str(outcome)
    assert outcomes == {True, False}


# The largest component's nodes, and the links of all components, are those in SOURCES.md.
# The other components are trees, so their links follow from the counts there.
@pytest.mark.parametrize(
    ("name", "nodes", "links", "links_outside"),
    [
        ("zoo/Abilene.graphml", 11, 14, 0),
        ("zoo/Geant2012.graphml", 40, 61, 0),
        ("zoo/Garr201201.graphml", 61, 75, 0),
        ("zoo/Ntt.graphml", 32, 63, 0),
        ("zoo/Nsfcnet.graphml", 9, 10, 0),
        ("zoo/Kdl.graphml", 754, 895, 0),
        ("zoo/Interoute.gml", 110, 146, 0),
        ("zoo/BtLatinAmerica.gml", 45, 50, 0),
        ("other/3257.r0.cch", 240, 405, 1),
        ("other/1221.weights.intra", 104, 153, 2),
        ("other/1221.latencies.intra", 104, 153, 2),
        ("other/minindn-geant.conf", 45, 71, 0),
        ("other/ndnsim-topo-abilene.txt", 11, 14, 0),
        ("other/caida-as-rel-excerpt.txt", 1921, 2000, 10),
        ("other/sndlib-polska.txt", 12, 18, 0),
        ("other/7018.r0.cch", 631, 2078, 0),
        ("other/2914.r0.cch", 960, 2821, 0),
        ("other/caida-peering-616.edges", 616, 2976, 0),
        ("other/inet.txt", 3500, 6146, 0),
        ("other/brite-bottomup.brite", 100, 200, 0),
        ("other/ccnsim-geant.ned", 22, 37, 0),
        ("other/ndnsim-topo-grid-3x3-loss.txt", 9, 12, 0),
    ],
)
def test_published_files_have_their_true_sizes(shared, name, nodes, links, links_outside):
    network = read_network(shared / "samples" / name)
    assert (len(set(network.names)), len(network.links)) == (nodes, links - links_outside)


def test_one_link_of_ndnsims_grid_loses_nine_packets_in_ten(shared):
    network = read_network(shared / "samples/other/ndnsim-topo-grid-3x3-loss.txt")
    assert [link.loss_percent for link in network.links] == [90] + [0] * 11


def test_brites_delays_are_its_lengths_at_the_speed_of_light(shared):
    links = read_network(shared / "samples/other/brite-bottomup.brite").links
    assert [k.delay_ms for k in links] == pytest.approx([k.cost / 299.792458 for k in links])


def test_a_scenario_and_the_topo_command_keep_peering_links(write, capsys):
    path = write("net", "1|2|-1\n2|3|0\n3|4|0\n")
    topology = {"source": str(path), "relationships": "peering"}
    assert load_experiment({"topology": topology}).setting.network.names == list("234")
    describe(str(path), True, False, None, "peering")
    assert json.loads(capsys.readouterr().out)["names"] == list("234")
    with pytest.raises(InputError, match="Write all or peering"):
        describe(str(path), True, False, None, "peers")
    with pytest.raises(InputError, match="a networkx graph does not say"):
        load_experiment({"topology": topology | {"source": nx.path_graph(3)}})
