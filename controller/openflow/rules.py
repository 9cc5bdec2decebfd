"""The vocabulary of flow rules, free of any OpenFlow library."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple, Union

Match = tuple[tuple[str, object], ...]


# A rule that steers to a holder has this priority plus its prefix length, so the longest wins.
HOLDER_PRIORITY = 100
# OpenFlow's name for the port by which a packet came in.
IN_PORT = 0xFFFFFFF8


class FlowTable(IntEnum):
    # Counts what arrives on each link, and joins users to their daemon.
    INGRESS = 0
    # Counts replies by the node whose user asked.
    CLIENTS = 1
    # Gives a host's packet the MAC address of its receiver: for content, the chosen holder.
    STEER = 2
    # Keeps an open connection with the holder that its first packet was given.
    PIN = 3
    # The switch itself fills this, with one rule for each such connection.
    PINNED = 4
    # Sends by MAC address along least-cost paths.
    FORWARD = 5
    # The switch fills this too, with a counter for each object that its users ask for.
    DEMAND = 6
    # For users' own apps. PIN consults it, so it has the last word on a connection's server.
    APPS = 10


class SetMac(NamedTuple):
    mac: str


class Output(NamedTuple):
    port: int


class Learn(NamedTuple):
    """Adds a rule to `table` that gives this packet's MAC address to the rest of its connection."""

    table: FlowTable
    idle_seconds: int


class Tally(NamedTuple):
    """Adds a rule to `table` that counts the later packets to this one's address."""

    table: FlowTable
    cookie: int


class Consult(NamedTuple):
    """Applies the matching rule of `table`, if there is one."""

    table: FlowTable


class Refuse(NamedTuple):
    """Hands the first bytes of a packet that has no path to the controller, for a reset."""

    head_bytes: int = 128


Action = Union[SetMac, Output, Learn, Tally, Consult, Refuse]


class Rule(NamedTuple):
    table: FlowTable
    priority: int
    match: Match
    actions: tuple[Action, ...] = ()
    goto: FlowTable | None = None
    cookie: int = 0
    # The switch removes a rule that no packet has used for so long. 0: never.
    idle_seconds: int = 0

    @property
    def place(self) -> tuple[FlowTable, int, Match]:
        """A rule replaces the one in the same place."""
        return self.table, self.priority, self.match


def match(**fields: object) -> Match:
    return tuple(fields.items())


IPV4 = match(eth_type=0x0800)
