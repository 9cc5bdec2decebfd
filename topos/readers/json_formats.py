"""Reads networks in JSON: nodes and links as networkx and D3 write them, and MiniEdit's files."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..support.table import clean_name
from ..support.text import read_text
from .edge_list import column_called
from .graph import Graph, filled, label_in, shown
from .tclink import WORDING, link_attributes

# Some tools put the attributes of a node or link under one of these.
_WRAPPERS = ("data", "attributes", "properties", "metadata")
_ESCAPE = re.compile(r"(?i)\\ud[89ab]\w\w\\ud[c-f]\w\w|(\\ud[89a-f][\da-f]{2})|\\.")


def load_json(path: Path) -> dict[str, Any]:
    """The file's outermost keys, folded, with their values."""
    place = Graph(str(path))
    # Half a character could be neither printed nor saved.
    text = _ESCAPE.sub(lambda escape: "\ufffd" if escape[1] else escape[0], read_text(path))
    try:
        data = json.loads(text.lstrip("\ufeff").rstrip("\x1a\n"))
    except json.JSONDecodeError as error:
        place.at = error.lineno
        raise place.error(
            f"this is not valid JSON: {error.msg.removesuffix(' at')} at column {error.colno}. "
            "Correct it, or check that the file is whole and holds one network."
        ) from None
    except (ValueError, RecursionError):
        raise place.error("a number is too long, or lists nest too deep. Remove it.") from None
    values = filled(data) if isinstance(data, dict) else {}
    # Cytoscape's files are one level deeper.
    return filled(values["elements"]) if isinstance(values.get("elements"), dict) else values


def read_node_link(path: Path) -> Graph:
    data = load_json(path)
    graph = Graph(str(path), directed=str(data.get("directed")).lower() == "true")
    if isinstance(data.get("graph"), dict):
        graph.attributes = data["graph"]
    if data.get("links") and data.get("edges"):
        raise graph.error("it has both links and edges. Keep one of the two lists.")
    # Without ids, D3's links give a node's place in the list, or its name.
    by_name: dict[str, str] = {}
    for place, node in enumerate(_entries(graph, data, "nodes")):
        values, label = filled(node), label_in(node)
        given = values.get("id", values.get("key"))
        key = str(place) if given is None else _key(given)
        if given is None and label is not None:
            by_name.setdefault(_key(label), key)
        graph.add_node(key, node, label)
    for link in _entries(graph, data, "links" if data.get("links") else "edges"):
        ends = [_end(graph, link, end) for end in ("source", "target")]
        source, target = (by_name.get(e, e) if isinstance(e, str) else e for e in ends)
        graph.add_link(_key(source), _key(target), link)
    return graph


def read_miniedit(path: Path) -> Graph:
    """Hosts and switches are nodes, with that as their role. Controllers are skipped."""
    data, graph = load_json(path), Graph(str(path))
    graph.wording = WORDING
    for group, role in (("hosts", "host"), ("switches", "switch")):
        for node in map(filled, _entries(graph, data, group)):
            options = filled(_options(graph, node))
            if "hostname" not in options and "number" not in node:
                raise graph.error('it has no name. Add "opts": {"hostname": "s1"}.')
            name = options.get("hostname") or f"{role[0]}{node.get('number')}"
            is_router = options.get("switchtype") == "legacyRouter"
            attributes = {"role": "router" if is_router else role}
            if "x" in node and "y" in node:
                x, y = graph.position(node["x"], node["y"])
                # On a screen, y grows downward.
                graph.add_node(_key(name), {**attributes, "x": x, "y": -y})
            else:
                graph.add_node(_key(name), attributes)
    for link in _entries(graph, data, "links"):
        source, target = (_key(_end(graph, link, end)) for end in ("source", "target"))
        graph.add_link(source, target, link_attributes(graph, _options(graph, filled(link))))
    return graph


def _entries(graph: Graph, data: dict[str, Any], key: str) -> Iterator[dict[str, Any]]:
    graph.at = 0
    if not isinstance(entries := data.get(key, []), list):
        raise graph.error(f'{key} is no list. Write it as in "{key}": [{{...}}, {{...}}].')
    for number, entry in enumerate(entries, 1):
        graph.at = f"entry {number} of {key}"
        if not isinstance(entry, dict):
            example = '"id": "a"' if key == "nodes" else '"source": "a", "target": "b"'
            raise graph.error(f"{shown(entry)} is no object. Write it as in {{{example}}}.")
        inner = [entry[name] for name in _WRAPPERS if isinstance(entry.get(name), dict)]
        yield {name: value for part in (*inner, entry) for name, value in part.items()}


def _end(graph: Graph, link: dict[str, Any], end: str) -> Any:
    found = link.get(end)
    if found is None:
        meant = (
            v for k, v in link.items() if column_called(k.lower().replace("dest", "dst")) == end
        )
        found = next(meant, None)
    if isinstance(found, dict):
        # D3 puts the nodes themselves there.
        found = found.get("id", found.get("index"))
    if found is None:
        raise graph.error(f'the link has no {end}. Add "{end}", with a node\'s id.')
    return found


def _options(graph: Graph, entry: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(options := entry.get("opts", {}), dict):
        raise graph.error('opts is no object. Write it as in "opts": {}.')
    return options


def _key(value: object) -> str:
    """A list was a tuple in networkx, and is named as that."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return clean_name(str(tuple(value) if isinstance(value, list) else value))
