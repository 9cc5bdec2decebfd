"""Reads GraphML, as the Topology Zoo, networkx and yEd write it, and SNDlib's XML."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from ..builder import check_size
from ..support.table import clean_name
from ..support.text import open_binary, read_text
from .graph import Graph, fold, label_in, shown
from .sndlib import NodeRecord, add_sites

_BLOCK = 1 << 20
_MAX_DEPTH = 100
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]{1,40})["']""")


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int
    # The text of what it holds: of <data> by key, and of the rest by "parent/tag".
    texts: dict[str, str]


def read_graphml(path: Path) -> Graph:
    graph = Graph(str(path))
    meanings: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
    graphs = 0
    for element in _elements(graph, path, {"key", "graph", "node", "edge", "hyperedge"}):
        tag, attributes, _, texts = element
        if tag == "key":
            key = _required(graph, element, "id")
            meanings[key] = attributes.get("attr.name", key)
            for kind, values in defaults.items():
                if "key/default" in texts and attributes.get("for", "all") in (kind, "all"):
                    values[meanings[key]] = texts["key/default"]
            continue
        values = defaults.get(tag, {}) | {meanings.get(k, k): v for k, v in texts.items()}
        if tag == "graph":
            graphs += 1
            graph.directed = attributes.get("edgedefault") == "directed"
            graph.attributes = values
            if graphs > 1:
                raise graph.error("the file holds several graphs or groups. Save one flat graph.")
        elif tag == "hyperedge":
            raise graph.error("a <hyperedge> is no link. Write an <edge> for each pair.")
        elif tag == "node":
            drawn = next((v for k, v in texts.items() if k.endswith("/NodeLabel")), None)
            graph.add_node(_required(graph, element, "id"), values, label_in(values) or drawn)
        else:
            source, target = (_required(graph, element, end) for end in ("source", "target"))
            graph.add_link(source, target, values)
    # The Zoo's files, known by this attribute, are expected to have lengths.
    graph.expects_costs = "geolocation" in map(fold, meanings.values())
    return graph


def read_sndlib_xml(path: Path) -> Graph:
    graph = Graph(str(path))
    sites, on_plane = [], False
    for element in _elements(graph, path, {"nodes", "node", "link"}):
        texts = element.texts
        if element.tag == "nodes":
            on_plane = element.attributes.get("coordinatesType") == "pixel"
        elif element.tag == "node":
            x, y = texts.get("coordinates/x"), texts.get("coordinates/y")
            position = graph.position(x, y) if x and y else None
            sites.append(NodeRecord(graph.at, _required(graph, element, "id"), position))
            check_size(graph.where, len(sites), 0)
        elif "link/source" in texts and "link/target" in texts:
            capacity = {"bandwidth_mbps": texts.get("preInstalledModule/capacity")}
            graph.add_link(texts["link/source"], texts["link/target"], capacity)
        else:
            raise graph.error("this <link> lacks an end. Give it a <source> and a <target>.")
    add_sites(graph, sites, on_plane)
    return graph


def _required(graph: Graph, element: _Element, name: str) -> str:
    if name not in element.attributes:
        raise graph.error(f'this <{element.tag}> has no {name}. Add {name}="...".')
    return clean_name(element.attributes[name])


def _elements(graph: Graph, path: Path, wanted: Collection[str]) -> Iterator[_Element]:
    """The wanted elements as they end, so that a large file is never held as a tree."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    # For each open tag: its name, the key of its text, and the pieces of that text.
    tags: list[tuple[str, str, list[str]]] = [("", "", [])]
    unfinished: list[_Element] = []
    finished: list[_Element] = []

    def refuse(problem: str) -> None:
        graph.at = parser.CurrentLineNumber
        raise graph.error(problem)

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if len(tags) > _MAX_DEPTH:
            refuse(f"tags are nested over {_MAX_DEPTH} deep. Close them.")
        key = attributes.get("key", "") if tag == "data" else f"{tags[-1][0]}/{tag}"
        tags.append((tag, key, []))
        if tag in wanted:
            unfinished.append(_Element(tag, attributes, parser.CurrentLineNumber, {}))

    def end(name: str) -> None:
        tag, key, pieces = tags.pop()
        if tag in wanted:
            finished.append(unfinished.pop())
        elif unfinished:
            unfinished[-1].texts[key] = clean_name("".join(pieces))

    def doctype(name: str, system: str | None, public: str | None, has_subset: bool) -> None:
        # Entities are declared there, and a few lines of them can expand to gigabytes.
        if has_subset:
            refuse("XML entities and other declarations are not read. Remove the <!DOCTYPE>.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: tags[-1][2].append(text)
    parser.StartDoctypeDeclHandler = doctype
    parser.SkippedEntityHandler = lambda name, _: refuse(
        f"the entity {shown(name)} is not read. Write its text instead."
    )
    text = _decoded(path)
    # Editors leave blank lines above the declaration, where XML allows none.
    if declaration := re.match(r"[\s\ufeff]*<\?xml\s[^>]*>", text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    text = text.rstrip("\x1a\n")
    for offset in range(0, len(text) + 1, _BLOCK):
        try:
            parser.Parse(text[offset : offset + _BLOCK], offset + _BLOCK > len(text))
        except expat.ExpatError as error:
            graph.at = error.lineno
            raise graph.error(
                f"this is not valid XML: {expat.ErrorString(error.code)}. "
                "Correct the line, or check that the file is whole."
            ) from None
        for element in finished:
            graph.at = element.line
            yield element
        finished.clear()


def _decoded(path: Path) -> str:
    """A declared encoding counts unless an editor has since saved the file as Unicode."""
    with open_binary(path) as file:
        data = file.read()
    if declared := _DECLARED.match(data):
        for encoding in ("utf-8", declared[1].decode()):
            try:
                text = data.decode(encoding)
                # Some codecs give other text than was declared, or halves of characters.
                if _DECLARED.match(text.encode()):
                    return text
            except (ValueError, LookupError):
                continue
    return read_text(path)
