"""The Mininet topology of a network: a switch and a host for each node and for the origin.

Every Mininet name is made from a node's number, so no label reaches a shell or an interface.
"""

from __future__ import annotations

import subprocess
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from mininet.link import Link, OVSLink, TCIntf, TCLink
from mininet.net import Mininet
from mininet.node import Host
from mininet.topo import Topo

from . import addresses
from .addresses import Role
from .network import Link as NetworkLink
from .network import Network
from .support.errors import RunError
from .support.tools import run_tool

USERS = "users"

_VISITORS_TABLE, _FIRST_USERS_TABLE = 100, 1000
# More than TCP keeps in flight, so that a full link delays frames and loses none.
_QUEUE_FRAMES = 50_000
_SYSCTLS = {
    "ipv4/conf/all/rp_filter": 0,
    # A host's own packets come back to it from the switch.
    "ipv4/conf/all/accept_local": 1,
    "ipv4/conf/all/route_localnet": 1,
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


class ConfiguredHost(Host):  # type: ignore[misc]
    def startShell(self) -> None:
        if not self.params.get("starts_later"):
            self.start()

    def start(self) -> None:
        """Without mnexec's -c, which tries to close every possible descriptor, one by one."""
        super().startShell("-d")

    def _popen(self, cmd: list[str], **params: Any) -> Any:
        return super()._popen(cmd, **{**params, "close_fds": True})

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


class ContentHost(ConfiguredHost):
    """Answers for every content address that reaches it, and can still send to them."""

    def config(
        self, number: int, route_options: str = "", is_origin: bool = False, **_: Any
    ) -> None:
        interface = self.defaultIntf()
        interface.ip = addresses.ip(Role.HOST, number)
        commands = [
            f"addr add {interface.ip}/32 dev {interface}",
            f"route add 10.0.0.0/8 via {addresses.GATEWAY_IP} dev {interface} onlink "
            + route_options,
            # Content addresses are truly local, so that the kernel refuses connections to them
            # when the daemon is dead. Only what the host itself sends passes that table by.
            f"rule add pref 1 iif lo to {addresses.CONTENT_RANGE} lookup main",
            "rule add pref 2 lookup local",
            "rule del pref 0",
            f"route add local {addresses.CONTENT_RANGE} dev lo",
        ]
        for role in addresses.FETCH_ROLES:
            commands.append(f"route add local {addresses.block(role, number)} dev lo")
        if not is_origin:
            commands += _visitors_routes(interface, addresses.ip(Role.VISITORS, number))
        self.configure([interface.name], commands)


def _visitors_routes(interface: Any, address: str) -> list[str]:
    """What a program sends to its own host's daemon goes out to the switch and comes back, and so
    does the reply. Otherwise the switch could not count it."""
    rule, table = "rule add pref 1 iif lo to", f"lookup {_VISITORS_TABLE}"
    to_daemon = f"ipproto tcp dport {addresses.HTTP_PORT} {table}"
    return [
        f"addr add {address}/32 dev lo",
        f"route add default via {addresses.GATEWAY_IP} dev {interface} onlink src {address} "
        f"table {_VISITORS_TABLE}",
        f"{rule} 127.0.0.0/8 {to_daemon}",
        f"{rule} {interface.ip} {to_daemon}",
        f"{rule} {address} {table}",
    ]


class UsersHost(ConfiguredHost):
    """Stands for the users of every node, with an interface on each node's switch."""

    def config(self, **_: Any) -> None:
        commands = []
        for node, interface in self.intfs.items():
            interface.ip = addresses.ip(Role.USERS, node)
            table = _FIRST_USERS_TABLE + node
            far_going = [addresses.ip(role, node, node) for role in (Role.FAILOVER, Role.ROUTED)]
            for address in (interface.ip, *far_going):
                commands += [
                    f"addr add {address}/32 dev {interface}",
                    f"rule add from {address} lookup {table}",
                ]
            commands.append(
                f"route add 10.0.0.0/8 via {addresses.GATEWAY_IP} dev {interface} onlink "
                f"table {table}"
            )
        self.configure(self.intfNames(), commands)


class BatchedLink(Link):  # type: ignore[misc]
    """A veth pair that `BatchedMininet` makes along with all the others.

    Between switches it is slower than patch ports, but can be captured and shaped.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, up=None, **kwargs)

    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        pass

    def ip_commands(self) -> Iterator[str]:
        ends = [
            f"name {end} address {end.mac} mtu {addresses.MTU} txqueuelen {_QUEUE_FRAMES}"
            for end in (self.intf2, self.intf1)
        ]
        # Only the first end can be a host's.
        node = self.intf1.node
        namespace = f" netns {node.pid}" if node.inNamespace else ""
        yield f"link add {ends[0]} up type veth peer {ends[1]}{namespace}"
        if not isinstance(node, Host):
            yield f"link set {self.intf1} up"


class _BatchedTCIntf(TCIntf):  # type: ignore[misc]
    """Mininet would shape it twice, with a process for each command, and only log a failure."""

    is_shaped = False

    def config(self, **params: Any) -> Any:
        return super().config(**params) if self.is_shaped else {}

    def tc_commands(self) -> list[str]:
        bandwidth, delay, loss = map(self.params.get, ("bw", "delay", "loss"))
        commands, parent = self.bwCmds(bw=bandwidth)
        if delay or loss:
            commands += self.delayCmds(parent, delay, loss=loss, max_queue_size=_QUEUE_FRAMES)[0]
        return [command % ("", self) for command in commands]


class _ShapedLink(BatchedLink, TCLink):  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, cls1=_BatchedTCIntf, cls2=_BatchedTCIntf, **kwargs)


class CacheTopo(Topo):  # type: ignore[misc]
    """For `BatchedMininet`. The users' host shares the namespace of the process that builds it.

    `shapes` holds the links to shape, each with TCLink's `bw`, `delay` and `loss`.
    `route_options` tune every daemon's TCP.
    """

    def build(
        self,
        network: Network,
        capturable: bool,
        shapes: Mapping[NetworkLink, Mapping[str, Any]],
        route_options: str,
    ) -> None:
        self.addHost(USERS, cls=UsersHost, inNamespace=False, ip=None)
        for node in [*network.nodes, network.origin]:
            switch = self.addSwitch(switch_name(node), dpid=f"{addresses.datapath_id(node):x}")
            host = self.addHost(
                host_name(node),
                cls=ContentHost,
                number=node,
                ip=None,
                route_options=route_options,
                is_origin=node == network.origin,
            )
            self._attach(host, 0, addresses.host_mac(node), switch, addresses.HOST_PORT)
            if node != network.origin:
                self._attach(USERS, node, addresses.users_mac(node), switch, addresses.USERS_PORT)
        ports = [addresses.link_ports(network, node) for node in range(network.origin + 1)]
        unshaped = BatchedLink if capturable else OVSLink
        for link in network.links + network.origin_links:
            self.addLink(
                switch_name(link.source),
                switch_name(link.target),
                ports[link.source][link.target],
                ports[link.target][link.source],
                cls=_ShapedLink if link in shapes else unshaped,
                **shapes.get(link, {}),
            )

    def _attach(self, host: str, host_port: int, mac: str, switch: str, port: int) -> None:
        self.addLink(host, switch, host_port, port, cls=BatchedLink, addr1=mac)


class BatchedMininet(Mininet):  # type: ignore[misc]
    """Makes all of a topology's veth pairs with one process, and shapes them with another.
    Hosts start side by side."""

    def addHost(self, name: str, **params: Any) -> Any:
        return super().addHost(name, starts_later=not self.built, **params)

    def buildFromTopo(self, topo: Topo) -> None:
        super().buildFromTopo(topo)
        self._on_every_host(ConfiguredHost.start)
        pairs = [link for link in self.links if isinstance(link, BatchedLink)]
        _run_batch("ip", [command for link in pairs for command in link.ip_commands()])

    def configHosts(self) -> None:
        self._on_every_host(Host.configDefault)

    def _on_every_host(self, action: Callable[[Any], None]) -> None:
        with ThreadPoolExecutor() as pool:
            list(pool.map(action, self.hosts))

    def start(self) -> None:
        super().start()
        # Only now, because Open vSwitch clears the queues of a port that it is given.
        shaped = [link for link in self.links if isinstance(link, _ShapedLink)]
        ends = [end for link in shaped for end in (link.intf1, link.intf2)]
        if ends:
            _run_batch("tc", [command for end in ends for command in end.tc_commands()])
        for end in ends:
            end.is_shaped = True


def _run_batch(tool: str, commands: list[str]) -> None:
    run_tool(tool, "-batch", "-", stdin="\n".join([*commands, ""]))
