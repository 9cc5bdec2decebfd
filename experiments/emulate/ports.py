"""Cuts and mends links at the switches' ports, where the controller learns of it by port status."""

import asyncio

from cachelab.topos import addresses
from cachelab.topos.mininet_topo import switch_name
from cachelab.topos.network import Network
from cachelab.topos.support.tools import run_tool


async def set_link(network: Network, link: tuple[int, int], is_up: bool) -> None:
    """A patch port cannot lose its carrier, so every kind of port is told to drop instead."""
    for node, other in (link, link[::-1]):
        port = addresses.link_ports(network, node)[other]
        command = ["ovs-ofctl", "-O", "OpenFlow13", "mod-port", switch_name(node), str(port)]
        command.append("forward" if is_up else "no-forward")
        await asyncio.to_thread(run_tool, *command)
