import subprocess

import pytest

from cachelab.controller.accounting.counters import Wire, WireLink
from cachelab.experiments.emulate.capture.audit import summary_line, write_audit
from cachelab.experiments.emulate.capture.layout import captured_links, file_name
from cachelab.experiments.emulate.capture.probe import probe
from cachelab.experiments.model.recording import Capture, Recording
from cachelab.experiments.output.folder import Folder
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.topos.support.errors import InputError, RunError
from tests.helpers import read_csv

pytest.importorskip("scapy")

from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import ARP, Ether
from scapy.utils import rdpcap

from cachelab.experiments.emulate.capture import pcapng
from cachelab.experiments.emulate.capture.recount import Count, recount, user_payload
from cachelab.experiments.emulate.capture.ring import SNAP_BYTES, Frame

ETHER = Ether(src="02:00:00:00:00:02", dst="02:00:00:00:00:01")
HEAD = b"HTTP/1.1 206 Partial Content\r\ncontent-length: 5000\r\n\r\n"


def segment(data=b"", to="10.2.1.1", port=80, **tcp):
    return bytes(ETHER / IP(src="10.128.0.0", dst=to) / TCP(sport=port, dport=999, **tcp) / data)


def write_capture(path, frames):
    blocks = [
        pcapng.frame_block(Frame(time, is_outbound, len(data), data[:SNAP_BYTES]))
        for time, is_outbound, data in frames
    ]
    path.write_bytes(pcapng.file_head("s1-eth3") + b"".join(blocks))
    return path


@pytest.mark.parametrize(
    ("frame", "payload"),
    [
        (segment(HEAD + bytes(5000)), 5000),
        (segment(HEAD), 0),
        (segment(bytes(8000), flags="PA", options=[("Timestamp", (1, 2))]), 8000),
        (segment(bytes(70), to="10.3.1.1"), 70),
        (segment(bytes(70), to="10.4.1.1"), 0),
        (segment(bytes(70), port=7000), 0),
        (segment(flags="SA") + bytes(6), 0),
        (bytes(ETHER / IP(src="10.0.1.1", dst="10.2.1.1") / UDP(sport=80) / bytes(70)), 0),
        (bytes(ETHER / ARP(hwsrc=ETHER.src, psrc="10.0.1.1", pdst="10.2.1.1")), 0),
    ],
    ids=["head", "no body", "options", "bypass", "placed", "control", "padded", "udp", "arp"],
)
def test_only_bodies_for_users_are_payload(frame, payload):
    assert user_payload(frame[:SNAP_BYTES]) == payload


def test_a_recount_keeps_to_the_measured_time_the_direction_and_the_original_lengths(tmp_path):
    big, small = segment(bytes(8000)), segment(b"x")
    now = 1_800_000_000 * 10**9
    frames = [(now, True, big), (now + 1, True, big), (now + 2, False, small), (now + 3, True, big)]
    path = write_capture(tmp_path / "link.pcapng", frames)
    assert recount(path, now, now + 2) == (Count(1, 8054, 8000), Count(1, 55, 1))
    assert [packet.wirelen for packet in rdpcap(str(path))] == [8054, 8054, 55, 8054]


@pytest.fixture
def audit(tmp_path):
    """Audits two nodes whose every link carried one frame of 10,000 bytes each way."""
    experiment = load_experiment(
        {"topology": {"source": "line:2"}, "policy": [{"name": "lce", "label": "=1+1"}]}
    )
    links, frame = captured_links(experiment.setting.network), segment(bytes(9946))
    (tmp_path / "capture").mkdir()
    for link in links:
        both_ways = [(1, True, frame), (1, False, frame)]
        write_capture(tmp_path / "capture" / file_name(0, link), both_ways)

    def against(total=10_000, payload=9946, dropped=0):
        ways = [*links, *(link.reversed() for link in links)]
        counters = [WireLink(way.source, way.target, 9946, 0, 0, 10_000) for way in ways]
        counters[0].total, counters[0].payload = total, payload
        capture = Capture(0, 1, [dropped] + [0] * (len(links) - 1))
        recording = Recording(wire=Wire(0, 0, 0, counters), capture=capture)
        write_audit(Folder(tmp_path, None), experiment, [recording])
        return read_csv(tmp_path / "audit.csv")

    return against


@pytest.mark.parametrize(
    ("counters", "differing"),
    [({}, 0), ({"total": 10_100}, 0), ({"total": 10_102}, 1), ({"payload": 0}, 1)],
)
def test_a_link_over_one_percent_is_warned_of(audit, tmp_path, caplog, counters, differing):
    rows = audit(**counters)
    assert [row["agrees"] for row in rows].count("false") == differing
    assert caplog.text.count("the capture and the counters differ") == differing
    assert ("differ from" in summary_line(tmp_path)) == bool(differing)
    assert rows[0]["label"] == "'=1+1"


def test_drops_are_reported_even_where_the_bytes_agree(audit, tmp_path, caplog):
    audit(dropped=3)
    assert "dropped 3 frame(s)" in caplog.text
    assert " 3 dropped" in summary_line(tmp_path)


def test_a_file_that_is_no_capture_is_named(audit, tmp_path):
    (tmp_path / "capture" / "1-s1-s2.pcapng").write_text("not a capture")
    with pytest.raises(RunError, match=r"1-s1-s2\.pcapng .*damaged"):
        audit()
    assert summary_line(tmp_path).startswith("Audit: none")


@pytest.mark.parametrize("address", ["127.0.0.1", "10.128.0.0/9", "-h", ""])
def test_a_probe_takes_content_addresses_alone(address):
    def never_start(*args, **options) -> subprocess.Popen:
        pytest.fail("a process was started")

    with pytest.raises(InputError, match="not a content address"):
        probe(never_start, 0, address)
