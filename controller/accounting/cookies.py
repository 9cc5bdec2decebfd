"""Marks a rule's counter with what it counts, and with the poll that reads it.

A cookie is the 64-bit tag that OpenFlow keeps with a rule. Its fields are:

    bits 56-63  poll     a statistics request selects its rules by this field
    bits 48-55  counts
    bit  40     ends
    bits 0-39   subject
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple


class Poll(IntEnum):
    TOTALS = 1
    PER_CLIENT = 2
    DEMAND = 3


class Counts(IntEnum):
    # On a link; the subject is the sending switch.
    USER = 1
    PLACEMENT = 2
    CONTROL = 3
    # From a daemon to its users.
    DELIVERED = 4
    # To a daemon, for its own users.
    UNCACHED = 5
    # Across one link, for the users of the node that is the subject.
    CARRIED = 6
    # Users' requests for one content address.
    REQUESTS = 7
    # Over links straight to users: those of a router, or of a daemon that is down.
    FAILOVER = 8
    # The answers to failed lookups on a link; the subject is the sending switch.
    REFUSALS = 9
    # What else the HTTP between hosts sends over a link: toward a server, and from one.
    ASKING = 10
    ACCEPTING = 11
    # From a daemon to programs such as curl; the subject tells apart the hosts that they run on.
    VISITED = 12


_POLL_OF = {Counts.CARRIED: Poll.PER_CLIENT, Counts.REQUESTS: Poll.DEMAND}
_POLL_SHIFT, _COUNTS_SHIFT, _ENDS_SHIFT = 56, 48, 40
_BYTE = 0xFF
SUBJECT_MASK = (1 << _ENDS_SHIFT) - 1
_ENDS_BIT = 1 << _ENDS_SHIFT
POLL_MASK = _BYTE << _POLL_SHIFT
# Marks the rules that come and go, which a controller that takes over must clear away.
TRANSIENT = 1
# Marks the other rules that count nothing, so that a rule added by hand stands out.
UNCOUNTED = 2


class Cookie(NamedTuple):
    counts: Counts
    subject: int = 0
    # True for the rule that takes the last packet of each HTTP message.
    ends: bool = False

    def pack(self) -> int:
        poll = poll_cookie(_POLL_OF.get(self.counts, Poll.TOTALS))
        return poll | self.counts << _COUNTS_SHIFT | self.ends << _ENDS_SHIFT | self.subject

    @classmethod
    def unpack(cls, value: int) -> Cookie:
        counts = Counts(value >> _COUNTS_SHIFT & _BYTE)
        return cls(counts, value & SUBJECT_MASK, bool(value & _ENDS_BIT))


def is_ours(cookie: int) -> bool:
    return cookie in (TRANSIENT, UNCOUNTED) or cookie >> _POLL_SHIFT in tuple(Poll)


def poll_cookie(poll: Poll) -> int:
    return poll << _POLL_SHIFT


TALLY = Cookie(Counts.REQUESTS).pack()
