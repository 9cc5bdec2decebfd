"""Caches on a Mininet network of your own. Run it as root, with Open vSwitch running."""

from functools import partial

from mininet.net import Mininet
from mininet.node import OVSSwitch
from mininet.topolib import TreeTopo

from cachelab import attach

switch = partial(OVSSwitch, datapath="user")
net = Mininet(TreeTopo(depth=2, fanout=2), switch=switch, controller=None)
net.start()
try:
    with attach(net, {"policy": [{"name": "lce"}]}, origin="s1") as caches:
        for host in net.get("h1", "h2", "h3"):
            head = host.cmd(f"curl -sI {caches.url(host)}/objects/0 | grep cache-status")
            print(host, head.strip())
finally:
    net.stop()
