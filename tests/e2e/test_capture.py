import json
import os
import shutil
import sys

import pytest
from scapy.layers.inet import IP, TCP
from scapy.utils import RawPcapNgReader, rdpcap

from cachelab.experiments import api
from cachelab.experiments.content import ContentTrial
from cachelab.experiments.emulate.capture import pcapng
from cachelab.experiments.emulate.capture.audit import summary_line, write_audit
from cachelab.experiments.emulate.capture.ring import Frame
from cachelab.experiments.emulate.requirements import tool_path, unshare_command
from cachelab.experiments.model.monitor import Monitor
from cachelab.experiments.output.folder import Folder
from cachelab.experiments.scenario import TEMPLATES
from cachelab.experiments.scenario.resolve import load_experiment
from tests.helpers import cachelab, example_policy, read_csv

SUDO_USER = 1234
PROBING = """
import asyncio, json, os, sys
from pathlib import Path
from cachelab.experiments.emulate.capture.probe import probe
from cachelab.experiments.emulate.network import build, enter_private_folder
from cachelab.experiments.emulate.processes import Processes
from cachelab.experiments.model.timeline import Tick
from cachelab.experiments.output.folder import Folder
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.topos.support.errors import RunError

async def main(policy, logs):
    experiment = load_experiment(
        {"topology": {"source": "line:3"}, "caches": {"size": "100%"}, "policy": [{"name": policy}]}
    )
    enter_private_folder()
    net, testbed = await build(experiment, Processes(Folder(Path(logs), None), logs), None)

    def ask(host=0):
        return asyncio.to_thread(probe, net.host_of(host).popen, 0, "10.128.0.0")

    async with testbed.running(0, is_open=True) as deployment:
        answers = [await ask()]
        await deployment.tick(Tick(0, 0))
        answers.append(await ask())
        net.mininet["h2"].defaultIntf().ifconfig("down")
        answers.append(await ask())
        try:
            await ask(host=2)
        except RunError as error:
            answers.append(str(error))
        print(json.dumps(answers), flush=True)
        os._exit(0)

asyncio.run(main(*sys.argv[1:]))
"""
OVERFLOWING = """
import socket, subprocess
from cachelab.experiments.emulate.capture.ring import Ring
subprocess.run("ip link set lo up".split(), check=True)
ring, udp = Ring("lo", 128), socket.socket(type=socket.SOCK_DGRAM)
udp.bind(("127.0.0.1", 0))
for count in (100, 10):
    for _ in range(count):
        udp.sendto(bytes(8000), udp.getsockname())
    frames = list(ring.take())
    print(len(frames), ring.dropped(), *{frame.length for frame in frames})
"""


def in_namespaces(script, *arguments):
    command = [*unshare_command(), sys.executable, "-c", script]
    done = cachelab(*arguments, command=command, env={"PATH": tool_path()}, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    shorter = {"emulation.capture": True, "workload.duration": 2, "workload.warmup": 1}
    experiment = load_experiment(TEMPLATES / "demo.toml", ["nrr", "rco"], shorter)
    trial, monitor = ContentTrial(experiment, "emulate"), Monitor()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUDO_UID", str(SUDO_USER))
        patch.setenv("SUDO_GID", str(SUDO_USER))
        folder = api.prepare(trial, tmp_path_factory.mktemp("out"))
    results = api.execute(trial, folder, monitor)
    assert results.summary["complete"], results.summary["error"]
    return results.folder, experiment, monitor.recordings


def assert_agreement(folder):
    rows = read_csv(folder / "audit.csv")
    links = {(r["label"], r["source"], r["target"]): r for r in read_csv(folder / "links.csv")}
    assert len(rows) == len(links)
    assert sum(int(row["captured_payload_bytes"]) for row in rows) > 1_000_000
    for row in rows:
        link = links[row["label"], row["source"], row["target"]]
        for kind in ("bytes", "payload_bytes"):
            assert int(row[f"captured_{kind}"]) == pytest.approx(int(link[f"wire_{kind}"]), 0.01)
    assert summary_line(folder).startswith(f"Audit: all {len(rows)} ")
    assert " 0 dropped" in summary_line(folder)


def test_the_audit_agrees_with_the_counters_on_every_link_of_the_demo(demo):
    assert_agreement(demo[0])


def test_it_agrees_without_a_warm_up_and_under_a_second_policy(results_of):
    scenario = {
        "topology": {"source": "line:2"},
        "catalog": {"objects": 20, "chunks": 4, "chunk_size": "16KiB"},
        "workload": {"rate": 15, "duration": 2, "warmup": 0},
        "emulation": {"capture": True},
        "policy": [{"name": "lce"}, {"name": "lfu"}],
    }
    assert_agreement(results_of(scenario, "emulate").folder)


def test_the_files_hold_jumbo_frames_and_belong_to_the_user(demo):
    folder = demo[0]
    row = max(read_csv(folder / "audit.csv"), key=lambda row: int(row["captured_bytes"]))
    packets = rdpcap(str(folder / row["file"]))
    assert all(TCP in packet and packet.wirelen == packet[IP].len + 14 for packet in packets)
    assert max(packet.wirelen for packet in packets) == 9014
    paths = [folder / "audit.csv", folder / "capture", *(folder / "capture").iterdir()]
    assert {path.stat().st_uid for path in paths} == {os.geteuid() or SUDO_USER}


def test_the_audit_notices_missing_frames(demo, tmp_path, caplog):
    folder, experiment, recordings = demo
    busiest = max(read_csv(folder / "audit.csv"), key=lambda row: int(row["captured_bytes"]))
    shutil.copytree(folder / "capture", tmp_path / "capture")
    with RawPcapNgReader(str(folder / busiest["file"])) as reader:
        frames = [
            Frame(about.tshigh << 32 | about.tslow, about.direction == 2, about.wirelen, data)
            for data, about in reader
        ]
    kept = [pcapng.frame_block(frame) for n, frame in enumerate(frames) if n % 7]
    (tmp_path / busiest["file"]).write_bytes(pcapng.file_head("s1-eth3") + b"".join(kept))

    write_audit(Folder(tmp_path, None), experiment, recordings)
    differing = [row for row in read_csv(tmp_path / "audit.csv") if row["agrees"] == "false"]
    assert {row["file"] for row in differing} == {busiest["file"]}
    assert f"from {busiest['source']!r} to {busiest['target']!r}" in caplog.text


def test_a_full_ring_counts_what_it_drops_and_recovers():
    # On the loopback each datagram is seen twice: going out and coming in.
    assert in_namespaces(OVERFLOWING).splitlines() == ["128 72 8042", "20 0 8042"]


def test_a_probe_names_the_holder(tmp_path):
    answers = json.loads(in_namespaces(PROBING, example_policy("Relay"), tmp_path))
    # The origin; node 1 once it holds the object; nobody once node 1 is cut off.
    assert answers == [3, 1, None, "The probe failed: this is not the node's emulated host."]
