"""Keeps each switch's content rules in step with the directory, by the fewest changes."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from cachelab.cache_app.catalog import Catalog, ContentAddresses
from cachelab.topos import addresses

from ..accounting.cookies import TRANSIENT
from ..openflow.rules import HOLDER_PRIORITY, Rule, match
from .directory import Directory, Sources
from .pipeline import steer

_IDLE_SECONDS = 10


class Changes(NamedTuple):
    # Adding a rule replaces one with the same match.
    add: list[Rule]
    remove: list[Rule]
    # For the node's daemon: the chunks of each object at which its holder changes.
    boundaries: dict[int, list[int]]


class Steering:
    def __init__(self, directory: Directory, catalog: Catalog, content: ContentAddresses) -> None:
        self._directory = directory
        self._catalog = catalog
        self._content = content
        self._installed: dict[tuple[int, int], Sources] = {}

    def changes(self, switch: int, objects: Iterable[int]) -> Changes:
        """What brings this switch up to date on these objects. The caller must apply it."""
        changes = Changes([], [], {})
        for obj in objects:
            before = self._installed.pop((switch, obj), [])
            after = self._directory.sources(switch, obj)
            if after:
                self._installed[switch, obj] = after
            if before == after:
                continue
            old, new = self._by_prefix(obj, before), self._by_prefix(obj, after)
            changes.add.extend(
                _rule(p, holder) for p, holder in new.items() if old.get(p) != holder
            )
            changes.remove.extend(_rule(p, holder) for p, holder in old.items() if p not in new)
            if (boundaries := self._boundaries(obj, after)) != self._boundaries(obj, before):
                changes.boundaries[obj] = boundaries
        return changes

    def all_boundaries(self, switch: int) -> dict[int, list[int]]:
        """For a daemon that has just started."""
        installed = self._installed.items()
        return {
            obj: self._boundaries(obj, sources) for (at, obj), sources in installed if at == switch
        }

    def all_rules(self, switch: int) -> list[Rule]:
        return [
            _rule(prefix, holder)
            for (at, obj), sources in self._installed.items()
            if at == switch
            for prefix, holder in self._by_prefix(obj, sources).items()
        ]

    def _by_prefix(self, obj: int, sources: Sources) -> dict[tuple[int, int], int]:
        return {
            prefix: holder for run, holder in sources for prefix in self._content.prefixes(obj, run)
        }

    def _boundaries(self, obj: int, sources: Sources) -> list[int]:
        edges = {edge for run, _ in sources for edge in (run.start, run.stop)}
        return sorted(edges - {0, len(self._catalog.chunks(obj))})


def passing_rule(address: str, server: int) -> Rule:
    """For a connection that is about to open."""
    rule = steer(HOLDER_PRIORITY, match(ipv4_dst=address), server)
    return rule._replace(cookie=TRANSIENT, idle_seconds=_IDLE_SECONDS)


@lru_cache(maxsize=1 << 14)
def _rule(prefix: tuple[int, int], holder: int) -> Rule:
    rule = steer(HOLDER_PRIORITY + prefix[1], match(ipv4_dst=addresses.masked(*prefix)), holder)
    return rule._replace(cookie=TRANSIENT)
