"""Adds cache hosts and an origin to a running Mininet network of the user's."""

import ipaddress
from typing import Any

from mininet.node import OVSSwitch

from cachelab.controller.openflow.wiring import Guest, Wiring
from cachelab.topos import addresses
from cachelab.topos.addresses import Role
from cachelab.topos.mininet_topo import ContentHost
from cachelab.topos.network import Network
from cachelab.topos.support.errors import InputError

_ETHERNET_MTU = 1500
_FIRST_GUEST_PORT = 1000
# No switch has it, so the rules for the run's own users match nothing.
_UNUSED_PORT = 65000
_OURS, _MININETS = ipaddress.ip_network("10.0.0.0/8"), ipaddress.ip_network("10.0.0.0/24")


def switch_links(net: Any) -> list[tuple[str, str, float, float]]:
    """Each link between switches, with its cost each way. Refuses a network that cannot be used."""
    if not net.switches or not all(isinstance(switch, OVSSwitch) for switch in net.switches):
        raise InputError("attach needs a network of Open vSwitch switches. Use OVSSwitch.")
    if any(switch.cmd(f"ovs-vsctl br-exists {switch} || echo no") for switch in net.switches):
        raise InputError("attach needs a running network. Call net.start() first.")
    for host in net.hosts:
        address = ipaddress.ip_address(host.IP() or "10.1.0.0")
        if address in _OURS and address not in _MININETS:
            raise InputError(
                f"host {host} has the address {host.IP()}. Give it one in {_MININETS}, "
                f"or outside {_OURS}, which the caches use."
            )
    ends = [(link.intf1, link.intf2) for link in net.links]
    return [
        (a.node.name, b.node.name, a.params.get("cost", 1), b.params.get("cost", 1))
        for a, b in ends
        if a.node in net.switches and b.node in net.switches
    ]


class UserNetwork:
    """`switches` are the user's, in the order of the network's nodes."""

    def __init__(self, net: Any, network: Network, switches: list[Any]) -> None:
        self._net = net
        self._network = network
        self._guests = [host for host in net.hosts if _switch_end(host).node in switches]
        dpid = max(int(switch.dpid, 16) for switch in switches) + 1
        origin = net.addSwitch(
            "sorigin", cls=OVSSwitch, dpid=f"{dpid:x}", datapath=switches[0].datapath
        )
        origin.start([])
        self._switches = [*switches, origin]
        for link in network.origin_links:
            self._join(origin, switches[link.target])
        self.hosts = [self._add_host(node) for node in range(network.origin + 1)]
        for guest in self._guests:
            self._introduce(guest)

    def cache_address(self, host: Any) -> str:
        if host not in self._guests:
            raise InputError(f"{host} is not one of the network's own hosts.")
        return addresses.ip(Role.HOST, self._node_of(host))

    def hand_over(self, controller_port: int) -> None:
        for switch in self._switches:
            switch.cmd(
                f"ovs-vsctl set bridge {switch} protocols=OpenFlow10,OpenFlow13 fail_mode=secure "
                f"stp_enable=false -- set-controller {switch} tcp:127.0.0.1:{controller_port}"
            )

    def wiring(self) -> Wiring:
        ports = []
        for node, switch in enumerate(self._switches):
            far_ends = {addresses.HOST_PORT: self.hosts[node]}
            for other, port in addresses.link_ports(self._network, node).items():
                far_ends[port] = self._switches[other]
            real = {port: _port(switch.connectionsTo(end)[0][0]) for port, end in far_ends.items()}
            ports.append(real | {addresses.USERS_PORT: _UNUSED_PORT})
        guests = []
        for port, host in enumerate(self._guests, _FIRST_GUEST_PORT):
            ports[self._node_of(host)][port] = _port(_switch_end(host))
            guests.append(Guest(self._node_of(host), port, host.MAC(), host.IP()))
        return Wiring([int(switch.dpid, 16) for switch in self._switches], ports, guests)

    def _node_of(self, guest: Any) -> int:
        return self._switches.index(_switch_end(guest).node)

    def _join(self, first: Any, second: Any, **options: Any) -> None:
        link = self._net.addLink(first, second, **options)
        for end in (link.intf1, link.intf2):
            if end.node in self._switches:
                end.node.attach(end)

    def _add_host(self, node: int) -> Any:
        is_origin = node == self._network.origin
        name = "origin" if is_origin else f"cache{node + 1}"
        host = self._net.addHost(
            name, cls=ContentHost, number=node, ip=None, mtu=_ETHERNET_MTU, is_origin=is_origin
        )
        self._join(host, self._switches[node], addr1=addresses.host_mac(node))
        host.configDefault()
        return host

    def _introduce(self, guest: Any) -> None:
        """Nothing floods, so ARP cannot work: every address is entered beforehand."""
        interface, node = guest.defaultIntf(), self._node_of(guest)
        known = {other.IP(): other.MAC() for other in self._guests if other is not guest}
        known[self.cache_address(guest)] = addresses.host_mac(node)
        for address, mac in known.items():
            guest.cmd(f"ip neigh replace {address} lladdr {mac} dev {interface}")
        guest.cmd(f"ip route replace {self.cache_address(guest)} dev {interface}")
        guest.cmd(f"ethtool -K {interface} tx off")
        cache = self.hosts[node]
        cache.cmd(
            f"ip route replace {guest.IP()} via {addresses.GATEWAY_IP} "
            f"dev {cache.defaultIntf()} onlink"
        )


def _switch_end(host: Any) -> Any:
    link = host.defaultIntf().link
    return link.intf2 if link.intf1.node is host else link.intf1


def _port(interface: Any) -> int:
    return int(interface.node.cmd(f"ovs-vsctl get interface {interface} ofport"))
