"""What is down at one time, and what dead daemons leave behind."""

import msgspec

from cachelab.cache_app.usage import Usage


class Outage(msgspec.Struct, frozen=True):
    # Each with its lower node first.
    links: frozenset[tuple[int, int]] = frozenset()
    daemons: frozenset[int] = frozenset()
    controller: bool = False


NO_OUTAGE = Outage()


class KilledDaemons:
    """The figures of daemons that were killed, so that the accounts lose nothing with them."""

    def __init__(self) -> None:
        self.reports: dict[int, bytes] = {}
        self._unsampled: dict[int, list[Usage]] = {}

    def keep(self, node: int, usage: Usage, report: bytes) -> None:
        self.reports[node] = report
        self._unsampled.setdefault(node, []).append(usage)

    def usage(self, node: int, live: Usage | None) -> Usage:
        """The node's usage since the last sample. `live` is its present daemon's, if it has one."""
        usage = live or Usage(held={})
        for earlier in self._unsampled.pop(node, ()):
            usage.add(earlier)
        return usage
