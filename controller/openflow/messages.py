"""OpenFlow 1.3 messages, built by pure functions. Rules repeat, so their bytes are cached."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any

from ..accounting.cookies import POLL_MASK, UNCOUNTED, Poll, poll_cookie
from .framework import PROTOCOL, ofp, parser
from .rules import Action, Consult, FlowTable, Learn, Match, Output, Refuse, Rule, SetMac, Tally

_CACHED_RULES = 1 << 16
_SECONDS_AFTER_CLOSE = 1
_XID = slice(4, 8)


@lru_cache(maxsize=_CACHED_RULES)
def add(rule: Rule) -> bytes:
    instructions = []
    if rule.actions:
        actions = [_action(action) for action in rule.actions]
        instructions.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions))
    if rule.goto is not None:
        instructions.append(parser.OFPInstructionGotoTable(rule.goto))
    return _flow_mod(
        table_id=rule.table,
        priority=rule.priority,
        match=_match(rule.match),
        cookie=rule.cookie or UNCOUNTED,
        idle_timeout=rule.idle_seconds,
        instructions=instructions,
    )


def remove(rule: Rule) -> bytes:
    return _remove(rule.table, rule.priority, rule.match)


@cache
def remove_all() -> bytes:
    """But for the rules of users' apps."""
    tables = [table for table in FlowTable if table != FlowTable.APPS]
    return b"".join([_flow_mod(command=ofp.OFPFC_DELETE, table_id=table) for table in tables])


@cache
def remove_marked(cookie: int) -> bytes:
    return _flow_mod(
        command=ofp.OFPFC_DELETE, table_id=ofp.OFPTT_ALL, cookie=cookie, cookie_mask=2**64 - 1
    )


def packet_out(datapath: Any, port: int, frame: bytes) -> Any:
    actions = [parser.OFPActionOutput(port)]
    return parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame)


def is_down(port: Any) -> bool:
    switched_off = ofp.OFPPC_PORT_DOWN | ofp.OFPPC_NO_FWD
    return bool(port.config & switched_off or port.state & ofp.OFPPS_LINK_DOWN)


@cache
def barrier() -> bytes:
    return _bytes(parser.OFPBarrierRequest(PROTOCOL))


@cache
def flow_stats(poll: Poll) -> bytes:
    cookie = poll_cookie(poll)
    return _bytes(parser.OFPFlowStatsRequest(PROTOCOL, cookie=cookie, cookie_mask=POLL_MASK))


@cache
def port_stats() -> bytes:
    return _bytes(parser.OFPPortStatsRequest(PROTOCOL, 0, ofp.OFPP_ANY))


def numbered(request: bytes, xid: int) -> bytes:
    """The switch repeats this number in its answer."""
    return request[: _XID.start] + xid.to_bytes(4, "big") + request[_XID.stop :]


@lru_cache(maxsize=_CACHED_RULES)
def _remove(table: int, priority: int, fields: Match) -> bytes:
    return _flow_mod(
        command=ofp.OFPFC_DELETE_STRICT, table_id=table, priority=priority, match=_match(fields)
    )


def _flow_mod(**arguments: Any) -> bytes:
    return _bytes(
        parser.OFPFlowMod(PROTOCOL, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY, **arguments)
    )


def _bytes(message: Any) -> bytes:
    message.set_xid(0)
    message.serialize()
    return bytes(message.buf)


def _match(fields: Match) -> Any:
    return parser.OFPMatch(**dict(fields))


def _action(action: Action) -> Any:
    if isinstance(action, SetMac):
        return parser.OFPActionSetField(eth_dst=action.mac)
    if isinstance(action, Output):
        return parser.OFPActionOutput(action.port)
    if isinstance(action, Refuse):
        return parser.OFPActionOutput(ofp.OFPP_CONTROLLER, action.head_bytes)
    if isinstance(action, Consult):
        return parser.NXActionResubmitTable(table_id=action.table)
    if isinstance(action, Tally):
        specs = _same_as_packet([("ipv4_dst_nxm", 32)])
        return parser.NXActionLearn(table_id=action.table, specs=specs, cookie=action.cookie)
    return _learn(action)


def _learn(action: Learn) -> Any:
    specs = _same_as_packet([("ipv4_src_nxm", 32), ("ipv4_dst_nxm", 32), ("tcp_src_nxm", 16)])
    specs.append(parser.NXFlowSpecLoad(("eth_dst_nxm", 0), ("eth_dst_nxm", 0), 48))
    return parser.NXActionLearn(
        table_id=action.table,
        specs=specs,
        cookie=UNCOUNTED,
        idle_timeout=action.idle_seconds,
        fin_idle_timeout=_SECONDS_AFTER_CLOSE,
    )


def _same_as_packet(fields: list[tuple[str, int]]) -> list[Any]:
    """A learned rule's match: TCP, and these fields with their bits as this packet has them."""
    constants = [("eth_type_nxm", 0x0800, 16), ("ip_proto_nxm", 6, 8)]
    specs = [parser.NXFlowSpecMatch(value, (name, 0), bits) for name, value, bits in constants]
    return specs + [parser.NXFlowSpecMatch((name, 0), (name, 0), bits) for name, bits in fields]
