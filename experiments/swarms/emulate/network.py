"""Two ISPs: a switch each, with a host for all of its peers. The local one also has the cache."""

from typing import Any

from mininet.link import OVSLink
from mininet.topo import Topo

from cachelab.cache_app.swarms.torrent.plan import SWITCHES, TRANSIT_PORT, HostKind
from cachelab.topos import addresses
from cachelab.topos.mininet_topo import BatchedLink, ConfiguredHost, host_name, switch_name


class _SiteHost(ConfiguredHost):
    def config(self, site: HostKind, swarms: int, **_: Any) -> None:
        interface = self.defaultIntf()
        commands = [f"addr add {site.address(n)}/32 dev {interface}" for n in range(swarms)]
        commands.append(f"route add 10.0.0.0/8 via {addresses.GATEWAY_IP} dev {interface} onlink")
        self.configure([interface.name], commands)


class TwoIsps(Topo):  # type: ignore[misc]
    def build(self, swarms: int) -> None:
        switches = [
            self.addSwitch(switch_name(switch), dpid=f"{addresses.datapath_id(switch):x}")
            for switch in SWITCHES
        ]
        self.addLink(*switches, TRANSIT_PORT, TRANSIT_PORT, cls=OVSLink)
        for site in HostKind:
            host = self.addHost(host_name(site), cls=_SiteHost, ip=None, site=site, swarms=swarms)
            mac = addresses.host_mac(site)
            self.addLink(host, switches[site.switch], 0, site.port, cls=BatchedLink, addr1=mac)
