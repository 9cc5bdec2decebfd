"""Reads Graphviz's DOT.

pydot takes 2 ms a link, and twice as long for each level of subgraphs. pygraphviz brings 100 MB
of libraries, and takes the name 10.0.0.1 for three nodes. Hence this parser.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ..builder import check_size
from ..support.errors import InputError
from ..support.table import clean_name
from ..support.text import read_text
from .graph import Graph, shown

_COMMENT = r"//[^\n]*|#[^\n]*|/\*.*?\*/"
# Digits, the point, and all but spaces beyond ASCII count too.
_LETTER = r"[^\s\0-\-/:-@\[-^`{-\x7f]"
_QUOTED = r'"[^"\\]*(?:\\.[^"\\]*)*"'
# An edge list may start with `graph b {'weight': 2}`.
START = re.compile(
    r"""(?im)(?:^|\*/)[ \t\ufeff]*(?:strict\s+)?(?:di)?graph(?:[ \t]+\w[\w.-]*|[ \t]*"[^"\n]*")?"""
    r"""(?:\s|//[^\n]*\n|/\*[^*]{0,200}\*/){0,200}\{(?!'|\}\n+\S)"""
)
_TOKEN = re.compile(
    rf"(?:[\s\ufeff\x1a]+|{_COMMENT})|(?P<quoted>{_QUOTED})"
    # Unlike Graphviz, it keeps 5ms, 1e-3 and 10.0.0.1 in one piece.
    rf"|(?P<word>-?[\d.]+[eE][+-]\d+|-?{_LETTER}+)|(?P<mark>--|->|/\*|.)",
    re.DOTALL,
)
_DASHED = re.compile(rf"(?![\d.]+[eE]-\d){_LETTER}+(?:-{_LETTER}+)+")
_ANGLE = re.compile("[<>]")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_NAME, _END = "a name", "the end of the file"
_MAX_DEPTH = 100

Attributes = dict[str, str]


class _Token(NamedTuple):
    # A keyword, a mark, _NAME or _END.
    kind: str
    text: str
    line: int


@dataclass
class _Scope:
    """A graph or subgraph, with the attributes that it sets for its "node", "edge" and "graph"."""

    defaults: dict[str, Attributes] = field(
        default_factory=lambda: {"node": {}, "edge": {}, "graph": {}}
    )
    nodes: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, _Scope] = field(default_factory=dict)


def read_dot(path: Path) -> Graph:
    graph = Graph(str(path))
    parser = _Parser(graph, read_text(path))
    parser.parse()
    for name, (graph.at, attributes) in parser.nodes.items():
        point = re.findall(r"[^,!\s]+", attributes.pop("pos", ""))
        # Escapes, records and HTML make a picture, not a name.
        label = (
            None if re.search(r"[\\|<\n]", attributes.get("label", "")) else attributes.get("label")
        )
        graph.add_node(name, dict(zip("xy", point)) | attributes, label)
    for graph.at, source, target, attributes in parser.edges:
        if "invis" in attributes.get("style", ""):
            graph.warn("ignoring invisible edges. To make this one a link, remove its style.")
        else:
            graph.add_link(source, target, attributes)
    return graph


class _Parser:
    def __init__(self, graph: Graph, text: str) -> None:
        self.nodes: dict[str, tuple[int, Attributes]] = {}
        self.edges: list[tuple[int, str, str, Attributes]] = []
        self._graph = graph
        self._tokens = _tokens(graph, text)
        self._next = next(self._tokens)
        self._open = [_Scope()]
        # A strict graph has one edge between two nodes, however often it is named.
        self._strict_edges: dict[tuple[str, str], Attributes] | None = None

    def parse(self) -> None:
        if self._take("strict"):
            self._strict_edges = {}
        self._graph.directed = self._expect("graph", "digraph").kind == "digraph"
        self._take(_NAME)
        self._body()
        self._graph.attributes = self._open[0].defaults["graph"]
        self._take(";")
        if self._next.kind in ("strict", "graph", "digraph"):
            raise self._error("the file holds several graphs. Keep one.")
        self._expect(_END)

    def _body(self) -> None:
        self._expect("{")
        while not self._take("}"):
            if kind := self._take("node", "edge", "graph"):
                self._open[-1].defaults[kind.kind].update(self._attributes())
            elif not self._take(";"):
                self._statement()

    def _statement(self) -> None:
        line, name = self._next.line, self._name() if self._next.kind == _NAME else None
        if name is not None and self._take("="):
            self._open[-1].defaults["graph"][name] = self._name()
            return
        groups = [self._nodes(name)]
        while arrow := self._take("--", "->"):
            if (arrow.kind == "->") != self._graph.directed:
                right = "->" if self._graph.directed else "--"
                raise self._error(f"this kind of graph has no {arrow.kind}. Write {right}.")
            groups.append(self._nodes())
        attributes = self._attributes()
        if len(groups) == 1 and name is not None:
            for node in groups[0]:
                self.nodes[node][1].update(attributes)
        for sources, targets in zip(groups, groups[1:]):
            check_size(self._graph.where, 0, len(self.edges) + len(sources) * len(targets))
            for source, target in product(sources, targets):
                self._add_edge(line, source, target, attributes)

    def _nodes(self, name: str | None = None) -> dict[str, None]:
        """One end of an edge: a subgraph, or nodes with commas between. `name` is the first."""
        if name is None and self._next.kind in ("subgraph", "{"):
            return self._subgraph()
        nodes: dict[str, None] = {}
        while not nodes or self._take(","):
            name = self._name() if name is None or nodes else name
            # Ports only say where on its node an edge ends.
            while self._take(":"):
                self._name()
            if name not in self.nodes:
                self.nodes[name] = self._next.line, self._defaults("node")
                check_size(self._graph.where, len(self.nodes), 0)
            for members in (nodes, *(scope.nodes for scope in self._open[1:])):
                members[name] = None
        return nodes

    def _subgraph(self) -> dict[str, None]:
        if len(self._open) > _MAX_DEPTH:
            raise self._error(f"subgraphs are nested over {_MAX_DEPTH} deep. Close them.")
        scope = _Scope()
        if self._take("subgraph") and self._next.kind == _NAME:
            scope = self._open[-1].subgraphs.setdefault(self._name(), scope)
        self._open.append(scope)
        self._body()
        return self._open.pop().nodes

    def _add_edge(self, line: int, source: str, target: str, attributes: Attributes) -> None:
        own = self._defaults("edge")
        if self._strict_edges is not None:
            ends = (source, target) if self._graph.directed or source < target else (target, source)
            if (first := self._strict_edges.setdefault(ends, own)) is not own:
                first.update(attributes)
                return
        own.update(attributes)
        self.edges.append((line, source, target, own))

    def _defaults(self, kind: str) -> Attributes:
        return {k: v for scope in self._open for k, v in scope.defaults[kind].items()}

    def _attributes(self) -> Attributes:
        attributes = {}
        while self._take("["):
            while not self._take("]"):
                name = self._name()
                self._expect("=")
                attributes[name] = self._name()
                self._take(",", ";")
        return attributes

    def _name(self) -> str:
        text = self._expect(_NAME).text
        while self._take("+"):
            text += self._expect(_NAME).text
        return clean_name(text)

    def _take(self, *kinds: str) -> _Token | None:
        token = self._next
        if token.kind not in kinds:
            return None
        self._graph.at, self._next = token.line, next(self._tokens, token)
        return token

    def _expect(self, *kinds: str) -> _Token:
        if token := self._take(*kinds):
            return token
        if self._next.kind == _END:
            raise self._error(
                "the file ends within the graph. Add the }, or check that it is whole."
            )
        raise self._error(
            f"{shown(self._next.text)} stands where DOT has {' or '.join(kinds)}. Correct it; or, "
            "if it is part of a name, put double quotes around that."
        )

    def _error(self, problem: str) -> InputError:
        self._graph.at = self._next.line
        return self._graph.error(problem)


def _tokens(graph: Graph, text: str) -> Iterator[_Token]:
    position, line = 0, 1
    while match := _TOKEN.match(text, position):
        token, end = match[0], match.end()
        if token in ('"', "/*") or (token == "<" and not (end := _html_end(text, position))):
            graph.at = line
            raise graph.error(f"this {token} is never closed. Close it.")
        if token == "<":
            yield _Token(_NAME, text[position:end], line)
        elif match["quoted"]:
            yield _Token(_NAME, token[1:-1].replace("\\\n", "").replace('\\"', '"'), line)
        elif match["word"]:
            if dashed := _DASHED.match(text, position):
                graph.at = line
                raise graph.error(f"DOT splits {shown(dashed[0])}. Put double quotes around it.")
            yield _Token(token.lower() if token.lower() in _KEYWORDS else _NAME, token, line)
        elif match["mark"]:
            yield _Token(token, token, line)
        line += text.count("\n", position, end)
        position = end
    yield _Token(_END, "", line - text.endswith("\n"))


def _html_end(text: str, start: int) -> int:
    """0 if it has none."""
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    return 0
