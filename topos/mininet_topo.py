"""The Mininet topology of a network: a switch and a host for each node and for the origin.

Every Mininet name is made from a node's number, so no label reaches a shell or an interface.
"""

from __future__ import annotations

import subprocess
from typing import Any

from mininet.link import Link, OVSLink
from mininet.node import Host
from mininet.topo import Topo

from . import addresses
from .addresses import Role
from .errors import RunError
from .network import Link as NetworkLink
from .network import Network

USERS = "users"

_CONTENT_TABLE = 100
_FIRST_USERS_TABLE = 1000
_SYSCTLS = {
    "ipv4/conf/all/rp_filter": 0,
    # On a busy machine, tail-loss probes resend data that was only late.
    "ipv4/tcp_early_retrans": 0,
    # The wire account takes every TCP header to hold this option.
    "ipv4/tcp_timestamps": 1,
}


def host_name(node: int) -> str:
    return f"h{node + 1}"


def switch_name(node: int) -> str:
    return f"s{node + 1}"


def link_interface(network: Network, link: NetworkLink) -> str:
    """The link's end on its source's switch."""
    return (
        f"{switch_name(link.source)}-eth{addresses.link_ports(network, link.source)[link.target]}"
    )


class _ConfiguredHost(Host):  # type: ignore[misc]
    def configure(self, interfaces: list[str], ip_commands: list[str]) -> None:
        script = [f"echo {value} > /proc/sys/net/{key}" for key, value in _SYSCTLS.items()]
        ip_setup, mtu = ["link set lo up"], self.params.get("mtu", addresses.MTU)
        for name in interfaces:
            script += [
                f"echo 0 > /proc/sys/net/ipv4/conf/{name}/rp_filter",
                # The userspace datapath forwards frames as they are, so checksums must be real.
                f"ethtool -K {name} tx off >/dev/null",
            ]
            ip_setup += [
                # With one segment per send, TCP marks only the end of a message with PSH.
                f"link set {name} mtu {mtu} gso_max_segs 1 up",
                f"neigh add {addresses.GATEWAY_IP} lladdr {addresses.GATEWAY_MAC} dev {name}",
            ]
        shell = self.popen(
            ["sh", "-ec", "\n".join([*script, "ip -batch -"])],
            stdin=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        output, _ = shell.communicate("\n".join([*ip_setup, *ip_commands, ""]))
        if shell.returncode:
            raise RunError(f"Could not configure host {self.name}: {output.strip()}")


class ContentHost(_ConfiguredHost):
    """Answers for every content address that reaches it, and can still send to them."""

    def config(self, number: int, **_: Any) -> None:
        interface = self.defaultIntf()
        interface.ip = addresses.ip(Role.HOST, number)
        commands = [
            f"addr add {interface.ip}/32 dev {interface}",
            f"route add 10.0.0.0/8 via {addresses.GATEWAY_IP} dev {interface} onlink",
            f"rule add iif {interface} lookup {_CONTENT_TABLE}",
            f"route add local {addresses.CONTENT_RANGE} dev lo table {_CONTENT_TABLE}",
        ]
        for role in addresses.FETCH_ROLES:
            commands.append(f"route add local {addresses.block(role, number)} dev lo")
        self.configure([interface.name], commands)


class UsersHost(_ConfiguredHost):
    """Stands for the users of every node, with an interface on each node's switch."""

    def config(self, **_: Any) -> None:
        commands = []
        for node, interface in self.intfs.items():
            interface.ip = addresses.ip(Role.USERS, node)
            table = _FIRST_USERS_TABLE + node
            for address in (interface.ip, addresses.ip(Role.UNAIDED, node, node)):
                commands += [
                    f"addr add {address}/32 dev {interface}",
                    f"rule add from {address} lookup {table}",
                ]
            commands.append(
                f"route add 10.0.0.0/8 via {addresses.GATEWAY_IP} dev {interface} onlink "
                f"table {table}"
            )
        self.configure(self.intfNames(), commands)


class _HostLink(Link):  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.intf2.cmd(f"ip link set {self.intf2} mtu {addresses.MTU}")


class _VethLink(_HostLink):
    """Slower than a pair of patch ports, but its frames pass the kernel and can be captured."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.intf1.cmd(f"ip link set {self.intf1} mtu {addresses.MTU}")


class CacheTopo(Topo):  # type: ignore[misc]
    """The users' host shares the namespace of the process that builds the network."""

    def build(self, network: Network, capturable: bool = False) -> None:
        self.addHost(USERS, cls=UsersHost, inNamespace=False, ip=None)
        for node in [*network.nodes, network.origin]:
            switch = self.addSwitch(switch_name(node), dpid=f"{addresses.datapath_id(node):x}")
            host = self.addHost(host_name(node), cls=ContentHost, number=node, ip=None)
            self._attach(host, 0, addresses.host_mac(node), switch, addresses.HOST_PORT)
            if node != network.origin:
                self._attach(USERS, node, addresses.users_mac(node), switch, addresses.USERS_PORT)
        for link in network.links + network.origin_links:
            self.addLink(
                switch_name(link.source),
                switch_name(link.target),
                addresses.link_ports(network, link.source)[link.target],
                addresses.link_ports(network, link.target)[link.source],
                cls=_VethLink if capturable else OVSLink,
            )

    def _attach(self, host: str, host_port: int, mac: str, switch: str, port: int) -> None:
        self.addLink(host, switch, host_port, port, cls=_HostLink, addr1=mac)
