"""Reads and writes GML. Unlike networkx, it takes repeated labels and undeclared parallel links."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..network import Network
from ..support.text import read_text
from .graph import Graph, fold, shown

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]"]|[^\s\[\]"\x1a\ufeff]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#(\d{1,7});|&#x[\da-fA-F]{1,6};|&\w{1,32};")
_MAX_DEPTH = 100
_OWN_KEYS = {
    *("graph", "directed", "node", "id", "label", "name"),
    *("edge", "source", "target", "graphics", "x", "y"),
}


def read_gml(path: Path) -> Graph:
    graph = Graph(str(path))
    graphs = 0
    for keys, values in _lists(graph, read_text(path)):
        if keys == ["graph"]:
            graphs += 1
            if graphs > 1:
                raise graph.error("the file holds several graphs. Keep one.")
            graph.directed, graph.attributes = values.get("directed") == "1", values
            # The Zoo's files are known by this attribute.
            graph.expects_costs = "geolocation" in map(fold, values)
        elif keys == ["graph", "node"]:
            label = values.get("label") or values.get("name")
            graph.add_node(_required(graph, values, "id"), values, label)
        elif keys == ["graph", "edge"]:
            source, target = (_required(graph, values, end) for end in ("source", "target"))
            graph.add_link(source, target, values)
        elif keys[-1] in ("node", "edge") and keys[-2:-1] in ([], ["node"], ["edge"]):
            raise graph.error(f"this {keys[-1]} is not directly in the graph. Check the brackets.")
    return graph


def gml_text(network: Network) -> str:
    """GML that reads back as exactly this network, without its origin."""
    axes = ("Longitude", "Latitude") if network.geographic else ("x", "y")
    lines = ["graph ["]
    for node, name in enumerate(network.names):
        texts = {key: values[node] for key, values in network.attributes.items()} | {"label": name}
        words = "".join(f" {k} {_quoted(v)}" for k, v in texts.items() if v and _KEY.fullmatch(k))
        position = network.positions[node] if network.positions else None
        figures = _figures(dict(zip(axes, position or ())))
        lines.append(f"  node [ id {node}{words}{figures} ]")
    for link in network.links:
        keys = ("cost", "reverse_cost", "delay_ms", "bandwidth_mbps")
        values = {key: getattr(link, key) for key in keys}
        figures = _figures({**values, "loss_percent": link.loss_percent or None})
        lines.append(f"  edge [ source {link.source} target {link.target}{figures} ]")
    return "\n".join([*lines, "]", ""])


def _quoted(text: str) -> str:
    escaped = re.sub(r'[^ -~]|[&"]', lambda match: f"&#{ord(match[0])};", text)
    return f'"{escaped}"'


def _figures(values: dict[str, Any]) -> str:
    # GML wants a point before any exponent.
    texts = {key: repr(float(value)) for key, value in values.items() if value is not None}
    return "".join(f" {k} {v if '.' in v else v.replace('e', '.0e')}" for k, v in texts.items())


def _required(graph: Graph, values: dict[str, str], key: str) -> str:
    if key not in values:
        raise graph.error(f"this entry has no {key}. Add one, as in `{key} 0`.")
    return values[key]


def _lists(graph: Graph, text: str) -> Iterator[tuple[list[str], dict[str, str]]]:
    """Each [ list ] as it ends: the keys that lead to it, and its plain values."""
    keys: list[str] = []
    opened: list[tuple[int, dict[str, str]]] = [(1, {})]
    key, line, counted = None, 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        graph.at = line = line + text.count("\n", counted, match.start())
        counted = match.start()
        if key is None and token == "]" and keys:
            graph.at, values = opened.pop()
            yield keys, values
            if keys.pop() == "graphics" and "x" in values and "y" in values:
                opened[-1][1].update(x=values["x"], y=values["y"])
        elif key is None:
            if not _KEY.fullmatch(token):
                raise graph.error(
                    f"{shown(token)} stands where a key should. Check the quotes and brackets."
                )
            # A user's own `ID` or `Source` must not displace GML's.
            is_gmls = fold(token) in _OWN_KEYS and fold(token) not in opened[-1][1]
            key = fold(token) if is_gmls else token
        elif token == "[" and len(keys) < _MAX_DEPTH:
            keys.append(key)
            opened.append((line, {}))
            key = None
        elif token in ("[", "]", '"'):
            raise graph.error(f"{shown(key)} has no proper value. Check the quotes and brackets.")
        else:
            opened[-1][1][key] = _ENTITY.sub(_character, token[1:-1]) if token[0] == '"' else token
            key = None
    if keys or key is not None:
        raise graph.error("the file ends within an entry. Add the ], or check that it is whole.")


def _character(entity: re.Match[str]) -> str:
    # HTML would drop or replace control characters.
    code = int(entity[1] or -1)
    is_character = 0 <= code < 0xD800 or 0xE000 <= code < 0x110000
    return chr(code) if is_character else html.unescape(entity[0])
