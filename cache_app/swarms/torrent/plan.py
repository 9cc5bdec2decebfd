"""The two ISPs' hosts, switches and addresses.

Each host has the address 10.SITE.SWARM.1 in every swarm, so a switch can count by swarm. A swarm's
peers on one host differ by port.
"""

from __future__ import annotations

from enum import IntEnum

from cachelab.topos.addresses import masked

MAX_EMULATED_SWARMS = 250
# One BitTorrent request fetches a whole piece.
PIECE_BYTES = 1 << 14
LOCAL_SWITCH, REMOTE_SWITCH = SWITCHES = (0, 1)
# On both switches.
TRANSIT_PORT = 3


class HostKind(IntEnum):
    """A host."""

    LOCAL = 0
    REMOTE = 1
    CACHE = 2

    @property
    def switch(self) -> int:
        return REMOTE_SWITCH if self is HostKind.REMOTE else LOCAL_SWITCH

    @property
    def port(self) -> int:
        return 2 if self is HostKind.CACHE else 1

    @property
    def block(self) -> tuple[str, str]:
        """The address and mask of all that it has."""
        return masked(10 << 24 | self << 16, 16)

    def address(self, swarm: int) -> str:
        return f"10.{self:d}.{swarm + 1}.1"
