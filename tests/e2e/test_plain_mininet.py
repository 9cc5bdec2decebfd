import sys
from pathlib import Path

import pytest

from cachelab.experiments.emulate.requirements import tool_path, unshare_command
from tests.helpers import ROOT, cachelab

RING = """
import sys
from functools import partial
from mininet.net import Mininet
from mininet.node import OVSSwitch
from cachelab.experiments import attach
from cachelab.topos.plain import PlainTopo

switch = partial(OVSSwitch, datapath="user")
net = Mininet(PlainTopo("ring:4"), switch=switch, controller=None, ipBase="192.0.2.0/24")
net.start()
net.configLinkStatus("s2", "s3", sys.argv[1])
scenario = {"catalog": {"chunk_size": "64KiB"}, "policy": [{"name": "nrr"}]}
with attach(net, scenario, origin="s1") as caches:
    for host in net.get("h3", "h2"):
        print(host.cmd(f"curl -sI {caches.url(host)}/objects/1 | grep cache-").strip())
    caches.metrics(reset=True)
    for host in net.get("h1", "h4", "h4", "h1"):
        host.cmd(f"curl -so /dev/null {caches.url(host)}/objects/2")
    both = caches.metrics()
    print(both["metrics"]["requests"], *(f"{both[key]['byte_hit_ratio']:.2f}" for key in both))
    print(net["h1"].cmd(f"curl -so /dev/null {net['h3'].IP()}; echo $?").strip())
"""


def sandboxed(*arguments):
    command = [*unshare_command(), sys.executable, Path(__file__).with_name("sandboxed.py")]
    return cachelab(*arguments, command=command, env={"PATH": tool_path()}, input="", timeout=120)


def test_mn_loads_our_networks():
    custom = cachelab("-m", "cachelab.topos.plain", command=[sys.executable]).stdout.strip()
    mn = [Path(sys.executable).with_name("mn"), "--custom", custom, "--test", "none"]
    mn += ["--switch", "ovs,datapath=user", "--controller", "none"]
    done = sandboxed(*mn, "--topo", "cachelab,tree,depth=2,fanout=3")
    assert done.returncode == 0, done.stderr
    assert "Starting 13 switches" in done.stderr
    assert "(s4, s13)" in done.stderr
    assert "Did you mean 'cost239'" in sandboxed(*mn, "--topo", "cachelab,cost293").stderr


def test_the_example_attaches_caches_to_a_users_network():
    example = ROOT / "examples" / "own_mininet.py"
    assert example.read_text() in (ROOT / "docs/guide/mininet.md").read_text()
    done = sandboxed(example)
    assert done.stdout.splitlines() == [
        'h1 cache-status: "s1"; fwd=miss, "s2"; fwd=miss; stored',
        'h2 cache-status: "s2"; hit',
        'h3 cache-status: "s1"; hit, "s3"; fwd=miss; stored',
    ], done.stderr
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("status", ["up", "down"])
def test_on_a_network_with_a_loop_caches_share_and_hosts_still_reach_each_other(write, status):
    done = sandboxed(write("ring.py", RING), status)
    # Curl's 7 is a refusal, which only the other host can have sent.
    assert done.stdout.splitlines() == [
        'cache-status: "s3"; fwd=miss; stored',
        'cache-status: "s3"; hit, "s2"; fwd=miss; stored',
        "4 0.75 0.75",
        "7",
    ], done.stderr
