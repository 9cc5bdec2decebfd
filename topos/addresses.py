"""The address plan of an emulated network.

A host address is 10.ROLE.HOST.CLIENT. A daemon fetches from an address whose role and last
byte say why and for whom, so that switches can steer and count without reading HTTP.
"""

from __future__ import annotations

from enum import IntEnum

from .network import Network

MAX_EMULATED_NODES = 250
# The run's own users hold a whole response in memory, to check it.
MAX_OBJECT_BYTES = 256 << 20

HTTP_PORT = 80
PEER_PORT = 7000
# The DSCP value that marks the answer to a failed lookup, so that switches can count it.
REFUSAL_DSCP = 1
MTU = 9000

CONTENT_BASE = 10 << 24 | 128 << 16
CONTENT_BITS = 23
CONTENT_RANGE = "10.128.0.0/9"
# Content addresses of no object, for questions about a path. The first leads where a miss would go
# if no holder were known.
ASK_NEXT, ASK_ORIGIN = "10.255.255.252", "10.255.255.253"
MAX_CONTENT_ADDRESSES = (1 << CONTENT_BITS) - 4

# No such host exists: hosts send everything to it, and their switch picks the real receiver.
GATEWAY_IP = "10.127.255.254"
GATEWAY_MAC = "02:00:00:00:ff:ff"

HOST_PORT = 1
USERS_PORT = 2
_FIRST_LINK_PORT = 3


class Role(IntEnum):
    HOST = 0
    USERS = 1
    FETCH = 2
    FETCH_FROM_ORIGIN = 3
    PLACEMENT = 4
    PLACEMENT_FROM_ORIGIN = 5
    # Users whose daemon is down, on their own way to the origin.
    FAILOVER = 6
    # Users at a router, whose switch steers them to a cache.
    ROUTED = 7
    # Programs on a daemon's own host, such as curl.
    VISITORS = 8


FETCH_ROLES = [role for role in Role if Role.FETCH <= role < Role.FAILOVER]


def ip(role: Role, host: int, client: int = 0) -> str:
    return f"10.{role:d}.{host + 1}.{client + 1}"


def block(role: Role, host: int) -> str:
    return f"10.{role:d}.{host + 1}.0/24"


def dotted(address: int) -> str:
    return f"{address >> 24}.{address >> 16 & 255}.{address >> 8 & 255}.{address & 255}"


def masked(address: int, prefix_length: int) -> tuple[str, str]:
    return dotted(address), dotted(0xFFFFFFFF << 32 - prefix_length & 0xFFFFFFFF)


def host_mac(host: int) -> str:
    return f"02:00:00:00:00:{host + 1:02x}"


def users_mac(node: int) -> str:
    return f"02:00:00:00:01:{node + 1:02x}"


def datapath_id(node: int) -> int:
    return node + 1


def link_ports(network: Network, node: int) -> dict[int, int]:
    """The port of the node's switch that leads to each adjacent switch."""
    adjacent = sorted(network.incoming[node])
    return {other: port for port, other in enumerate(adjacent, _FIRST_LINK_PORT)}
