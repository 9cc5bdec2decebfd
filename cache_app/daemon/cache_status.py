"""The Cache-Status header (RFC 9211): an entry for each cache that took part, the user's last."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from urllib.parse import quote

from ..node import Node
from ..trails import Trail, unmark
from .names import Answer

# What a structured field's string may hold as it is (RFC 8941).
_PLAIN = " !#$&'()*+,/:;<=>?@[]^`{|}"


class CacheStatus:
    def __init__(self, node: Node, names: Sequence[str]) -> None:
        self._node = node
        self._names = [b'"%b"' % quote(name, _PLAIN).encode() for name in names]

    def of_bypass(self, status: int) -> bytes:
        return b"%b; fwd=bypass; fwd-status=%d" % (self._names[self._node.id], status)

    def of(self, answer: Answer, trails: Iterable[Trail]) -> bytes:
        """`answer` says how the path's meaning was found, and `trails` how its bytes came."""
        own, origin = self._node.id, len(self._names)
        reasons = dict(answer.forwards)
        depth = {node: place for place, node in enumerate([*reversed(reasons), answer.source])}
        holders, forwarders = set[int](), set[int]()
        for marked in trails:
            trail = [node if node >= 0 else unmark(node)[0] for node in marked]
            holders.add(trail[-1])
            forwarders.update(trail[:-1])
            depth.update({node: place for place, node in enumerate(trail)})
        entries = []
        for node in sorted(depth, key=lambda node: -depth[node]):
            if node == origin or node in self._node.routers:
                continue
            reason = reasons.get(node)
            if node in forwarders and reason in (None, "miss"):
                reason = "partial" if node in holders else "miss"
            elif not reason and answer.server_status and not answer.is_collapsed:
                # A holder off the question's way: its copy served only by the server's word.
                reason = "stale"
            parts = [b"fwd=" + reason.encode() if reason else b"hit"]
            if reason and answer.server_status == 304:
                parts.append(b"fwd-status=304")
            if node == own:
                if node in forwarders and answer.description.object in self._node.store.held:
                    parts.append(b"stored")
                if answer.is_collapsed:
                    parts.append(b"collapsed")
                if answer.source == origin and origin not in holders and not answer.server_status:
                    parts.append(b"detail=origin-asked")
            entries.append(b"; ".join([self._names[node], *parts]))
        return b", ".join(entries)
