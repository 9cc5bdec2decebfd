"""What every reader fills in: the nodes and links of a source, with their named attributes."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache
from numbers import Number
from typing import Any, NamedTuple

from ..builder import check_size
from ..geography import on_globe
from ..network import Position
from ..support.errors import InputError
from ..support.table import clean_name
from .units import MBPS, MS, Units, factor_of, split_unit

log = logging.getLogger(__name__)

# Sums of larger numbers could overflow.
_LARGEST = 1e18
# What names a node or places it is kept apart from its other attributes.
_NO_ATTRIBUTES = {"id", "label", "x", "y", "longitude", "lon", "lng", "latitude", "lat"}
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


@lru_cache(maxsize=1024)
def fold(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def shown(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:60] + "...")


def data_lines(text: str, comments: str = "#") -> Iterator[tuple[int, str]]:
    """The numbered lines that hold anything but a comment."""
    remark = re.compile(rf"\s[{comments}]")
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = match[0].strip().strip("\ufeff\x1a")
        if line and line[0] not in comments:
            # Within a Python dictionary, # is no comment.
            yield number, line if line[-1] == "}" else remark.split(line, 1)[0].rstrip()


class Edge(NamedTuple):
    """A link as its source gives it."""

    at: int | str
    source: Hashable
    target: Hashable
    # Those of its attributes. Links share this, since a dictionary each would fill the memory.
    names: tuple[Any, ...]
    values: tuple[Any, ...]


class Graph:
    """Gathers a source's nodes and links. A reader keeps `at` at what it is reading: the number
    of a line, or words such as "link 3".

    Where the format is not `directed`, a → b and b → a are parallel links. Where it `declares`
    its nodes, a link to any other is a mistake.
    """

    def __init__(self, place: str, directed: bool = False, declares: bool = True) -> None:
        self.place = place
        self.directed = directed
        self.at: int | str = 0
        self.labels: dict[Hashable, object] = {}
        self.node_attributes: dict[str, dict[Hashable, str]] = {}
        self.on_globe: dict[Hashable, Position] = {}
        self.on_plane: dict[Hashable, Position] = {}
        self.edges: list[Edge] = []
        # Those of the whole graph, such as delay_unit.
        self.attributes: Mapping[Any, Any] = {}
        # The format's own words for what a reader passes as a link's attribute.
        self.wording: dict[str, str] = {}
        # Whether files of this kind usually have costs or lengths.
        self.expects_costs = False
        self._declares = declares
        self._warned: set[str] = set()
        self._names: dict[tuple[Any, ...], tuple[Any, ...]] = {}

    @property
    def where(self) -> str:
        spot = f"line {self.at}" if isinstance(self.at, int) else self.at
        return f"{self.place}, {spot}" if self.at else self.place

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}")

    def warn(self, problem: str) -> None:
        """Once, at the first place that has this problem."""
        if problem not in self._warned:
            self._warned.add(problem)
            log.warning("%s: %s", self.where, problem)

    def lines(self, text: str, comments: str = "#") -> Iterator[str]:
        for self.at, line in data_lines(text, comments):
            yield line

    def add_node(self, key: Hashable, attributes: Mapping[Any, Any], label: object = None) -> None:
        if key in self.labels:
            raise self.error(f"node {shown(key)} is listed twice. Remove or rename one.")
        self.labels[key] = label
        check_size(self.where, len(self.labels), 0)
        values = filled(attributes)
        point = values.get("pos")
        if not isinstance(point, (str, dict)) and hasattr(point, "__len__"):
            values = filled(dict(zip("xy", values["pos"]))) | values
        for name, value in values.items():
            if name and name not in _NO_ATTRIBUTES and isinstance(value, (str, Number)):
                self.node_attributes.setdefault(name, {})[key] = clean_name(str(value))
        east = next((values[k] for k in ("longitude", "lon", "lng") if k in values), None)
        north = next((values[k] for k in ("latitude", "lat") if k in values), None)
        if east is not None and north is not None:
            position = self.position(east, north)
            if not on_globe(position):
                raise self.error(
                    f"longitude {position[0]:g} and latitude {position[1]:g} are not on the "
                    "globe. Write degrees, up to 180 and 90 either way."
                )
            self.on_globe[key] = position
        elif "x" in values and "y" in values:
            self.on_plane[key] = self.position(values["x"], values["y"])

    def add_link(self, source: Hashable, target: Hashable, attributes: Mapping[Any, Any]) -> None:
        if not self._declares:
            self.labels.setdefault(source)
            self.labels.setdefault(target)
        names = self._names.setdefault(tuple(attributes), tuple(attributes))
        self.edges.append(Edge(self.at, source, target, names, tuple(attributes.values())))
        check_size(self.where, len(self.labels), len(self.edges))

    def position(self, x: object, y: object) -> Position:
        return self.number("a coordinate", x, -_LARGEST), self.number("a coordinate", y, -_LARGEST)

    def number(self, name: str, value: Any, least: float = 0) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not least <= number <= _LARGEST:
            span = "a number" if least else f"a number from 0 to {_LARGEST:g}"
            raise self.error(f"{name} is {shown(value)}. Write {span}, with a point in decimals.")
        return number

    def percent(self, name: str, value: object) -> float:
        number = self.number(name, str(value).removesuffix("%"))
        if number > 100:
            raise self.error(f"{name} is {shown(value)}. Write a number from 0 to 100.")
        return number

    def share_as_percent(self, name: str, value: object) -> float:
        number = self.number(name, value)
        if number > 1:
            raise self.error(f"{name} is {shown(value)}. Write a share from 0 to 1, as in 0.05.")
        # 0.07 × 100 is not quite 7.
        return round(number * 100, 12)

    def milliseconds(self, text: str) -> float:
        return self._measure("the delay", text, MS, "10ms")

    def megabits(self, text: str) -> float:
        return self._measure("the bandwidth", text, MBPS, "100Mbps")

    def _measure(self, name: str, text: str, units: Units, example: str) -> float:
        number, unit = split_unit(text) or ("", "")
        if factor := factor_of(unit, units):
            return self.number(name, number) * factor
        if text == "0":
            return 0
        raise self.error(f"{name} is {shown(text)}. Write a number with its unit, as in {example}.")


def is_filled(value: object) -> bool:
    return value is not None and not (isinstance(value, str) and not clean_name(value))


def filled(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that have a value, under names without case or punctuation."""
    return {fold(str(name)): value for name, value in attributes.items() if is_filled(value)}


def label_in(attributes: Mapping[Any, Any]) -> Any:
    values = filled(attributes)
    return values.get("label", values.get("name"))
