"""Any of cachelab's networks for plain Mininet, without daemons or a controller.

mn --custom "$(python -m cachelab.topos.plain)" --topo cachelab,tree,depth=3
"""

from __future__ import annotations

from pathlib import Path

from mininet.topo import Topo

from cachelab.topos.mininet_topo import host_name, switch_name
from cachelab.topos.sources import load_network

# Not relative: `mn` runs this file outside its package.
from cachelab.topos.support.errors import InputError


class PlainTopo(Topo):  # type: ignore[misc]
    """Node N, counted from 1, is the switch sN with the host hN. Links carry their `cost`."""

    def build(self, source: str = "cost239", **options: float) -> None:
        if options:
            source += ":" + ",".join(f"{name}={value}" for name, value in options.items())
        network = load_network(source, Path())
        for node in network.nodes:
            self.addLink(self.addHost(host_name(node)), self.addSwitch(switch_name(node)))
        for link in network.links:
            # TCLink shapes by `delay`, `bw` and `loss`; other kinds of link ignore them.
            self.addLink(
                switch_name(link.source),
                switch_name(link.target),
                params1={"cost": link.cost},
                params2={"cost": link.reverse_cost},
                delay=f"{link.delay_ms}ms" if link.delay_ms else None,
                bw=link.bandwidth_mbps,
                loss=link.loss_percent or None,
            )


def _for_mn(*source: str, **options: float) -> PlainTopo:
    # After an exception `mn` cleans up the whole machine, so a mistake just ends it.
    try:
        return PlainTopo(*map(str, source), **options)
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None


topos = {"cachelab": _for_mn}

if __name__ == "__main__":
    print(__file__)
