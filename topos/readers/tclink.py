"""The options of Mininet's TCLink, which Mini-NDN, MiniEdit and a Topo class give their links."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .graph import Graph, is_filled
from .units import split_unit

WORDING = {
    "delay_ms": "the option delay",
    "bandwidth_mbps": "the option bw",
    "loss_percent": "the option loss",
}


def link_attributes(graph: Graph, options: Mapping[Any, Any]) -> dict[str, Any]:
    """The options, with bw, delay and loss under the names that all formats share."""
    others = {str(name).lower(): value for name, value in options.items() if is_filled(value)}
    bandwidth, delay, loss = (others.pop(name, None) for name in ("bw", "delay", "loss"))
    if bandwidth is not None:
        others["bandwidth_mbps"] = graph.number("bw", bandwidth)
    if loss is not None:
        others["loss_percent"] = graph.percent("loss", loss)
    if delay is not None:
        others["delay_ms"] = _milliseconds(graph, str(delay).strip())
    if others.pop("jitter", None):
        graph.warn("ignoring the links' jitter, as a link has one fixed delay.")
    # These tune the queue, and would pass for a bandwidth and a delay.
    return {name: value for name, value in others.items() if name not in ("speedup", "latency_ms")}


def _milliseconds(graph: Graph, delay: str) -> float:
    number, unit = split_unit(delay) or ("", "?")
    if not unit and float(number):
        graph.warn(
            "a delay without a unit is in microseconds, as Mininet has it. "
            "For milliseconds, write it as in 5ms."
        )
    return graph.milliseconds(delay if unit else f"{number}us")
