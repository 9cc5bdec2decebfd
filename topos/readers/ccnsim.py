"""Reads ccnSim's networks: the part of OMNeT++'s NED language that links node[0] to node[n-1]."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ..builder import MAX_LINKS, check_size
from ..support.text import read_text
from .graph import Graph, shown

START = re.compile(r"(?im)^[ \t]*network\s+\w+\s+extends\s+(?:\w+\.)*base_network\s*\{?")
# Comments, and what says nothing about links: texts, and properties such as @display.
_IGNORED = re.compile(r'//[^\n]*|"(?:[^"\\\n]|\\.)*"|[\ufeff\x1a]')
_PROPERTY = re.compile(r"@\w+(?:\[\w*\])?(?:\([^()]{0,1000}\))?\s*;?")
_SETTING = re.compile(r"(?<![\w.])(\w+)\s*=([^;{}=]*)(?=[;}]|$)")
_CHANNEL = re.compile(r"(?i)\bchannel\s+(\w+)(?:\s+extends\s+([\w.]+))?\s*\{([^{}]*)\}")
_CONNECTIONS = re.compile(r"(?i)\bconnections(?:\s+allowunconnected)?\s*:")
_END = r"node\s*\[([^\]]{1,200})\]\s*\.\s*\w+\s*(?:\+\+|\[[^\]]{1,200}\])?"
_LINK = re.compile(
    rf"(?i){_END}\s*<-->\s*(?:(?:([\w.]+)\s*)?(?:\{{([^{{}}]*)\}}\s*)?<-->\s*)?{_END}"
    r"(?:\s*\bif\b([^;{}]{1,200}))?\s*;"
)
# A comma leads on to a further loop or condition.
_LOOP = re.compile(r"(?i)for\s+(\w+)\s*=([^{};,]{1,200}?)\.\.([^{};,]{1,200})([{,])")
_CONDITION = re.compile(r"(?i)if\b()()([^{};,]{1,200})([{,])")
_SPACE = re.compile(r"[\s;]*")
_MAX_DEPTH = 20
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Mod: lambda a, b: a - b * int(a / b),
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_AS_PYTHON = {"&&": " and ", "||": " or ", "^": "**", "\n": " "}
_WORDING = {
    "delay_ms": "the channels' delay",
    "bandwidth_mbps": "the channels' datarate",
    "loss_percent": "the channels' per",
}


class _Statement(NamedTuple):
    line: int
    match: re.Match[str]
    # What a loop or condition holds.
    body: list[_Statement]


def read_ccnsim(path: Path) -> Graph:
    """Nodes are named by their numbers. ccnSim routes by hops, so every link costs 1."""
    return _Reader(str(path), read_text(path)).read()


class _Reader:
    def __init__(self, place: str, text: str) -> None:
        self._graph = Graph(place)
        self._graph.wording = _WORDING
        self._text = _PROPERTY.sub(_blank, _IGNORED.sub(_blank, text))
        self._position = 0
        self._line = 1
        self._channels = {
            name: (base, _settings(body)) for name, base, body in _CHANNEL.findall(self._text)
        }
        self._parameters: dict[str, str] = {}
        self._steps = 0

    def read(self) -> Graph:
        graph, start = self._graph, START.search(self._text)
        self._advance(start.end() if start else 0)
        if not start or not (heading := _CONNECTIONS.search(self._text, start.end())):
            raise graph.error("the network has no `connections:`. Check that the file is whole.")
        self._parameters = _settings(_CHANNEL.sub("", self._text[start.end() : heading.start()]))
        if "n" not in self._parameters:
            raise graph.error("the nodes are not counted. Under `parameters:`, write as in n = 10;")
        nodes = self._value("n", {})
        check_size(graph.where, nodes, 0)
        for node in range(nodes):
            graph.add_node(str(node), {})
        self._advance(heading.end())
        statements = self._block(0)
        if re.search(r"(?i)\bnetwork\b", self._text[self._position :]):
            raise graph.error("the file holds several networks. Keep one.")
        self._run(statements, {})
        return graph

    def _advance(self, position: int) -> None:
        self._line += self._text.count("\n", self._position, position)
        self._graph.at, self._position = self._line, position

    def _block(self, depth: int) -> list[_Statement]:
        statements = []
        while statement := self._statement(depth):
            statements.append(statement)
        return statements

    def _statement(self, depth: int) -> _Statement | None:
        """None at the } that ends a block."""
        space = _SPACE.match(self._text, self._position)
        self._advance(space.end() if space else self._position)
        line, rest = self._line, self._text[self._position : self._position + 100]
        if rest[:1] == "}":
            self._advance(self._position + 1)
            return None
        if not rest:
            raise self._graph.error("the file ends within the network. Check that it is whole.")
        forms = (_LINK, _LOOP, _CONDITION) if depth < _MAX_DEPTH else (_LINK,)
        match = next(filter(None, (form.match(self._text, self._position) for form in forms)), None)
        if not match:
            raise self._graph.error(
                f"{shown(rest.splitlines()[0])} is no link between nodes. Write it as in "
                "node[0].face++ <--> { delay = 1ms; } <--> node[1].face++;"
            )
        self._advance(match.end())
        if match.re is _LINK:
            return _Statement(line, match, [])
        if match[4] == "{":
            return _Statement(line, match, self._block(depth + 1))
        return _Statement(line, match, list(filter(None, [self._statement(depth + 1)])))

    def _run(self, statements: list[_Statement], counters: dict[str, int]) -> None:
        for line, match, body in statements:
            self._graph.at = line
            if match.re is _LINK:
                self._connect(match, counters)
            elif match.re is _LOOP:
                for count in self._counts(match[2], match[3], counters):
                    self._run(body, {**counters, match[1].lower(): count})
            elif self._value(match[3], counters):
                self._run(body, counters)

    def _counts(self, first: str, last: str, counters: dict[str, int]) -> Iterator[int]:
        counts = range(self._value(first, counters), self._value(last, counters) + 1)
        self._steps += len(counts)
        if self._steps > MAX_LINKS:
            raise self._graph.error(
                f"the loops take more than {MAX_LINKS:,} steps. Use a smaller network."
            )
        return iter(counts)

    def _connect(self, link: re.Match[str], counters: dict[str, int]) -> None:
        source, channel, body, target, condition = link.groups()
        if condition and not self._value(condition, counters):
            return
        settings = self._channel(channel or "") | _settings(body or "")
        values: dict[str, Any] = {
            k: self._parameters.get(v.lower(), v) for k, v in settings.items()
        }
        if values.get("disabled") == "true":
            return
        graph = self._graph
        if "delay" in values:
            values["delay_ms"] = graph.milliseconds(values.pop("delay"))
        if "datarate" in values:
            values["bandwidth_mbps"] = graph.megabits(values.pop("datarate"))
        if "per" in values:
            values["loss_percent"] = graph.share_as_percent("per", values.pop("per"))
        first, second = (str(self._value(end, counters)) for end in (source, target))
        graph.add_link(first, second, values)

    def _channel(self, name: str) -> dict[str, str]:
        """Its settings, with those that it inherits."""
        settings: dict[str, str] = {}
        for _ in range(_MAX_DEPTH):
            if re.fullmatch(r"(?i)((ned\.)?(Ideal|Delay|Datarate)Channel)?", name):
                return settings
            if name not in self._channels:
                break
            name, own = self._channels[name]
            settings = own | settings
        raise self._graph.error(
            f"the channel {shown(name)} is not defined in this file. Write its settings instead, "
            "as in { delay = 1ms; }."
        )

    def _value(self, text: str, counters: Mapping[str, int]) -> int:
        if text.isdecimal() and len(text) < 10:
            return int(text)
        # Older OMNeT++ keeps the fraction of a quotient, and newer drops it.
        divisions = [operator.truediv, lambda a, b: float(int(a / b))]
        try:
            tree = _parsed(text)
            results = {int(self._evaluate(tree, counters, divide)) for divide in divisions}
        except (ArithmeticError, LookupError, SyntaxError, TypeError, ValueError, RecursionError):
            results = set()
        if len(results) != 1 or abs(min(results)) > 1e9:
            written = self._parameters.get(text.strip(), text.strip())
            raise self._graph.error(f"{shown(written)} cannot be worked out. Write a whole number.")
        return results.pop()

    def _evaluate(self, tree: Any, counters: Mapping[str, int], divide: Callable[..., Any]) -> Any:
        def of(part: Any) -> Any:
            return self._evaluate(part, counters, divide)

        if isinstance(tree, ast.Constant):
            # A float overflows, where an int would grow without end.
            return float(tree.value)  # type: ignore[arg-type]
        if isinstance(tree, ast.Name):
            is_counter = tree.id in counters
            return (
                float(counters[tree.id]) if is_counter else of(_parsed(self._parameters[tree.id]))
            )
        if isinstance(tree, ast.BoolOp):
            return (all if isinstance(tree.op, ast.And) else any)(map(of, tree.values))
        if isinstance(tree, ast.UnaryOp):
            return _OPERATORS[type(tree.op)](of(tree.operand))
        if isinstance(tree, ast.BinOp):
            apply = divide if isinstance(tree.op, ast.Div) else _OPERATORS[type(tree.op)]
            return apply(of(tree.left), of(tree.right))
        if isinstance(tree, ast.Compare) and len(tree.ops) == 1:
            return _OPERATORS[type(tree.ops[0])](of(tree.left), of(tree.comparators[0]))
        raise ValueError(tree)


@lru_cache(maxsize=1024)
def _parsed(text: str) -> ast.expr:
    """Python's parser reads the arithmetic. Nothing is run."""
    # Python would warn of the likes of 1if.
    if len(text) > 200 or re.search(r"\b\d[\d.]*[^\W\d]|[\\'#]", text):
        raise ValueError(text)
    for ours, pythons in _AS_PYTHON.items():
        text = text.replace(ours, pythons)
    return ast.parse(text.strip().lower(), mode="eval").body


def _settings(text: str) -> dict[str, str]:
    values = {name.lower(): value.strip() for name, value in _SETTING.findall(text)}
    return {name: re.sub(r"^default\s*\((.*)\)$", r"\1", value) for name, value in values.items()}


def _blank(match: re.Match[str]) -> str:
    return " " + "\n" * match[0].count("\n")
