"""Reads the topologies of Mini-NDN and of ndnSIM."""

from __future__ import annotations

import re
from pathlib import Path

from ..support.table import clean_name
from ..support.text import read_text
from .graph import Graph, shown
from .tclink import WORDING, link_attributes

_SECTION = re.compile(r"\[\s*([^\s\]]+)\s*\]")
_LINK = re.compile(r"([^\s:=]+)\s*:\s*([^\s:=]+)(?::?\s+(.*))?")
_NODE = re.compile(r"([^\s:=\[\]]+)(?:\s*[:=].*)?")
_NDNSIM_WORDING = {
    "cost": "the metric",
    "delay_ms": "the delay column",
    "bandwidth_mbps": "the bandwidth column",
    "loss_percent": "the error model",
}


def read_mini_ndn(path: Path) -> Graph:
    """A link costs its delay in ms. Switches are nodes like the others."""
    graph = Graph(str(path))
    graph.wording = WORDING | {"cost": "the option delay, in ms"}
    section, has_links = "", False
    for line in graph.lines(read_text(path), "#;"):
        if heading := _SECTION.fullmatch(line):
            section = heading[1].lower()
            has_links |= section == "links"
        elif section in ("nodes", "switches"):
            if not (node := _NODE.fullmatch(line)):
                raise graph.error(f"{shown(line)} is no node. Write NAME: and then its options.")
            graph.add_node(clean_name(node[1]), {})
        elif section == "links":
            link = _LINK.fullmatch(line)
            words = "=".join(map(str.strip, ((link and link[3]) or "").split("="))).split()
            if not link or not all("=" in word or word == "_" for word in words):
                raise graph.error(
                    f"{shown(line)} is no link. Write it as in a:b delay=10ms bw=100."
                )
            options = {key.lower(): value for key, _, value in (w.partition("=") for w in words)}
            delay = graph.milliseconds(options["delay"]) if "delay" in options else None
            figures = link_attributes(graph, options) | {"cost": delay}
            graph.add_link(clean_name(link[1]), clean_name(link[2]), figures)
    if not has_links:
        raise graph.error("the file ends without [links]. Add that section.")
    return graph


def read_ndnsim(path: Path) -> Graph:
    """The annotated format. A link costs its metric."""
    graph = Graph(str(path))
    graph.wording = _NDNSIM_WORDING
    section = ""
    for line in graph.lines(read_text(path)):
        cells = [clean_name(cell) for cell in line.split(None, 5)]
        if line.lower() in ("router", "link"):
            section = line.lower()
        elif section == "router":
            graph.add_node(cells[0], dict(zip(("y", "x"), cells[2:])))
        elif section == "link":
            if len(cells) < 2:
                raise graph.error(f"{shown(line)} is no link. Write it as in a b 10Mbps 1 5ms.")
            figures = {
                "bandwidth_mbps": graph.megabits(cells[2]) if cells[2:] else None,
                "cost": graph.number("the metric", cells[3]) if cells[3:] else None,
                "delay_ms": graph.milliseconds(cells[4]) if cells[4:] else None,
            }
            # After the delay come a queue and an error model.
            if cells[5:] and re.search(r"(?i)error|\s", cells[5]):
                figures["loss_percent"] = _loss(graph, cells[5])
            graph.add_link(cells[0], cells[1], figures)
    if section != "link":
        raise graph.error("the file ends without its links. Add the line `link`, and then them.")
    return graph


def _loss(graph: Graph, model: str) -> float | None:
    """In percent. A rate for each byte, ns-3's default, or bit would depend on a packet's size."""
    settings = dict(re.findall(r'\b(\w+)\s*=\s*"?([^\s,"]*)', model.lower()))
    if settings.get("isenabled") in ("false", "0"):
        return 0
    is_by_packet = settings.get("errorunit") == "error_unit_packet"
    if "rateerrormodel" not in model.lower() or not is_by_packet or "ranvar" in settings:
        graph.warn(
            "ignoring every error model that, like this one, gives no share of packets lost. "
            "For 5%, write ns3::RateErrorModel,ErrorUnit=ERROR_UNIT_PACKET,ErrorRate=0.05"
        )
        return None
    return graph.share_as_percent("ErrorRate", settings.get("errorrate", ""))
