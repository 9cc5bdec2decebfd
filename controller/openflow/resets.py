"""Ends a connection that has no path, so that its sender turns elsewhere and does not wait."""

from __future__ import annotations

from typing import Any

from .framework import load


def reset_for(frame: bytes) -> bytes | None:
    """The frame that answers this TCP segment with a reset (RFC 9293, 3.10.7.1), if any does."""
    ethernet, ipv4, packet, tcp = (
        load(f"lib.packet.{name}") for name in ("ethernet", "ipv4", "packet", "tcp")
    )
    layers = packet.Packet(frame)
    link, internet, segment = map(layers.get_protocol, (ethernet.ethernet, ipv4.ipv4, tcp.tcp))
    if segment is None or segment.bits & tcp.TCP_RST:
        return None
    numbers: dict[str, Any] = {"seq": segment.ack, "bits": tcp.TCP_RST}
    if not segment.bits & tcp.TCP_ACK:
        numbers = {"ack": (segment.seq + 1) % 2**32, "bits": tcp.TCP_RST | tcp.TCP_ACK}
    answer = (
        ethernet.ethernet(dst=link.src, src=link.dst, ethertype=link.ethertype)
        / ipv4.ipv4(src=internet.dst, dst=internet.src, proto=internet.proto)
        / tcp.tcp(src_port=segment.dst_port, dst_port=segment.src_port, **numbers)
    )
    answer.serialize()
    return bytes(answer.data)
