"""The probe's half that runs on a node's host. Prints the MAC address that answered, if any."""

import socket
import sys
from contextlib import closing

from scapy.arch import get_if_hwaddr
from scapy.config import conf
from scapy.interfaces import get_if_list
from scapy.layers.inet import IP, TCP
from scapy.layers.l2 import Ether

from cachelab.topos import addresses
from cachelab.topos.addresses import HTTP_PORT, Role

_ANSWER_SECONDS = 2


def knock(node: int, content_ip: str) -> str | None:
    mac = addresses.host_mac(node)
    # Only the node's emulated host has such an interface, so nothing is sent anywhere else.
    interface = next((name for name in get_if_list() if get_if_hwaddr(name) == mac), None)
    if interface is None:
        sys.exit("this is not the node's emulated host.")
    # The address from which the daemon fetches for its users, so the same rules steer it.
    source = addresses.ip(Role.FETCH, node, node)
    with socket.socket() as reserved, closing(conf.L2socket(iface=interface)) as wire:
        # Keeps the daemon off the probe's port.
        reserved.bind((source, 0))
        port = reserved.getsockname()[1]
        head = Ether(src=mac, dst=addresses.GATEWAY_MAC) / IP(src=source, dst=content_ip)
        syn = head / TCP(sport=port, dport=HTTP_PORT, flags="S", seq=0)
        answer = wire.sr1(syn, timeout=_ANSWER_SECONDS, verbose=False)
        wire.send(head / TCP(sport=port, dport=HTTP_PORT, flags="R", seq=1))
    # A host whose daemon is down answers too, but with a reset.
    return str(answer.src) if answer and TCP in answer and answer[TCP].flags.S else None


if __name__ == "__main__":
    print(knock(int(sys.argv[1]), sys.argv[2]) or "")
