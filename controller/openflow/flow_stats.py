"""Has the framework read a rule's match and actions only if somebody looks at them.

Reading those takes fifty times as long as reading its counters, and a poll of a large network has
tens of thousands of rules.
"""

from __future__ import annotations

import struct
from typing import Any

from .framework import ofp, parser

_COUNTERS = struct.Struct(ofp.OFP_FLOW_STATS_0_PACK_STR)
_FIELDS = (
    *("length", "table_id", "duration_sec", "duration_nsec", "priority", "idle_timeout"),
    *("hard_timeout", "flags", "cookie", "packet_count", "byte_count"),
)


class _FlowStats(parser.OFPFlowStats):  # type: ignore[misc]
    @classmethod
    def parser(cls, message: bytes, offset: int) -> _FlowStats:
        flow: _FlowStats = cls.__new__(cls)
        flow.__dict__.update(zip(_FIELDS, _COUNTERS.unpack_from(message, offset)))
        flow._place = message, offset
        return flow

    def __getattr__(self, name: str) -> Any:
        if name not in ("match", "instructions"):
            raise AttributeError(name)
        self.__dict__.update(vars(parser.OFPFlowStats.parser(*self._place)))
        return vars(self)[name]


def read_lazily() -> None:
    """Not beside users' apps, which may print a reply or turn it into JSON."""
    parser.OFPFlowStatsReply.cls_stats_body_cls = _FlowStats
