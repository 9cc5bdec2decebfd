"""What is down at one time."""

import msgspec


class Outage(msgspec.Struct, frozen=True):
    # Each with its lower node first.
    links: frozenset[tuple[int, int]] = frozenset()
    daemons: frozenset[int] = frozenset()
    controller: bool = False


NO_OUTAGE = Outage()
