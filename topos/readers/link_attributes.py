"""What the attributes of links mean, and warnings about those that may mean more than is read."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from .graph import Edge, Graph, filled, fold, is_filled, shown
from .units import KM, MBPS, MS, PERCENT, Units, factor_of, split_unit

LENGTHS = ("length", "distance", "dist")


class Figures(NamedTuple):
    cost: float | None = None
    reverse_cost: float | None = None
    length: float | None = None
    delay_ms: float | None = None
    bandwidth_mbps: float | None = None
    loss_percent: float | None = None


class _Figure(NamedTuple):
    """Names are folded. Of several that a link has, the first counts."""

    # The attributes that are plain numbers, each with what to divide it by.
    plain: dict[str, float]
    # Those whose unit follows the number, or is the graph's NAME_unit.
    measured: tuple[str, ...] = ()
    units: Units | None = None
    # Finds the names of others that may mean this figure.
    lookalikes: str = "$^"
    advice: str = ""


_FIGURES = {
    "cost": _Figure(
        {"cost": 1, "weight": 1, "km": 1},
        lookalikes=r"cost|weight|metric|^(value|label)$|edgelabel$",
        advice="To use it as the cost, write plain numbers and call it cost.",
    ),
    "reverse_cost": _Figure({"reversecost": 1}),
    "length": _Figure(
        {},
        LENGTHS,
        KM,
        r"(?<!wave)(?<!queue)length|^(link|edge)?len(k?m)?$|dist(?!ri)|km$|mile|met(er|re)s?$",
        "To use it as the cost, write plain numbers and call it cost.",
    ),
    "delay_ms": _Figure(
        {"delayms": 1},
        ("delay", "latency"),
        MS,
        r"delay|latenc|rtt|^ping|propagation|^(lat|time|owd)(ms|us|s)?$",
        "Use delay_ms, with plain numbers in ms.",
    ),
    "bandwidth_mbps": _Figure(
        {"bandwidthmbps": 1, "linkspeedraw": 1e6},
        ("bandwidth", "capacity", "bw"),
        MBPS,
        r"bandwidth|capacit|^cap$|^bw|speed|throughput|^(data|bit|link)?rate$|bps$",
        "Use bandwidth_mbps, with plain numbers in Mbit/s.",
    ),
    "loss_percent": _Figure(
        {"losspercent": 1},
        ("loss",),
        PERCENT,
        r"(?<!g)loss|^lost|drop|error|^(plr|per|ber)$",
        "Use loss_percent, with plain numbers from 0 to 100.",
    ),
}
_MEANINGS = {
    name: kind for kind, figure in _FIGURES.items() for name in (*figure.plain, *figure.measured)
}
_RANKS = {name: rank for rank, name in enumerate(_MEANINGS)}
_NOUNS = {
    "cost": "cost",
    "length": "length",
    "delay_ms": "delay",
    "bandwidth_mbps": "bandwidth",
    "loss_percent": "loss",
}
# Beside one of these figures, an attribute that looks like a cost or bandwidth is only a remark.
_REMARKS_BESIDE = {"cost": ("cost", "length"), "bandwidth_mbps": ("bandwidth_mbps",)}


class LinkAttributes:
    """Reads the figures of a graph's links, and remembers where it found them."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._graph_attributes = filled(graph.attributes)
        # By figure, how many links have it from each attribute and unit of the graph.
        self._used = {kind: Counter[tuple[str, str]]() for kind in _FIGURES}
        # By attribute, its figure and what is wrong.
        self._unread: dict[str, tuple[str, str]] = {}
        self._lengths_are_km: set[bool] = set()

    @property
    def has_km(self) -> bool:
        """Whether every length came with a unit, and so is now in km."""
        return self._lengths_are_km == {True}

    def read(self, edge: Edge) -> Figures:
        self._graph.at = edge.at
        found: dict[str, float] = {}
        for place, name, kind in _sorted_out(edge.names):
            value = edge.values[place]
            if not is_filled(value):
                continue
            if fold(name) not in _MEANINGS:
                self._suspect(name, value, kind, found)
            elif kind not in found and (number := self._number(name, value, kind)) is not None:
                found[kind] = number
        if found.get("bandwidth_mbps") == 0:
            del found["bandwidth_mbps"]
        return Figures(**found)

    def taken_from(self, kind: str) -> str | None:
        """In words. None if no link has this figure."""
        used, links = self._used[kind], len(self._graph.edges)
        words = " or ".join(
            self._graph.wording.get(name) or f"the attribute {name}{unit and f', in {unit}'}"
            for name, unit in used
        )
        count = sum(used.values())
        return f"{words} ({count:,} of {links:,} links)" if 0 < count < links else words or None

    def warnings(self, needs_costs: bool) -> Iterator[str]:
        if needs_costs and len(self._lengths_are_km) > 1:
            yield "some lengths have no unit, and count as km. Give every length its unit."
        for name, (kind, reason) in self._unread.items():
            if needs_costs or kind not in ("cost", "length"):
                yield f"ignoring the links' {shown(name)}, {reason}. {_FIGURES[kind].advice}"

    def _number(self, name: str, value: Any, kind: str) -> float | None:
        figure, graphs_unit = _FIGURES[kind], ""
        check = self._graph.percent if kind == "loss_percent" else self._graph.number
        if divisor := figure.plain.get(fold(name)):
            number = check(name, value) / divisor
        elif not (parts := split_unit(value)):
            self._unread.setdefault(name, (kind, f"as {shown(value)} is no {_NOUNS[kind]}"))
            return None
        else:
            text, unit = parts
            if not unit:
                unit = graphs_unit = self._unit_of(name, figure)
            units = figure.units or {}
            # FNSS lets Mb stand for Mb/s.
            factor = factor_of(unit, units) or factor_of(f"{graphs_unit}/s", units)
            if kind == "length" and (factor or unit == graphs_unit):
                # A cost needs no unit.
                self._lengths_are_km.add(bool(factor))
                factor = factor or 1
            if not factor:
                reason = f"as its unit {shown(unit)} is unknown" if unit else "for want of a unit"
                self._unread.setdefault(name, (kind, reason))
                return None
            number = check(name, text) * factor
        # A bandwidth of 0 stands for none.
        if number or kind != "bandwidth_mbps":
            self._used[kind][name, graphs_unit] += 1
        return number

    def _unit_of(self, name: str, figure: _Figure) -> str:
        units = (self._graph_attributes.get(f"{n}unit") for n in (fold(name), *figure.measured))
        return str(next(filter(is_filled, units), "")).strip()

    def _suspect(self, name: str, value: Any, kind: str, found: dict[str, float]) -> None:
        if name in self._unread or not found.keys().isdisjoint(_REMARKS_BESIDE.get(kind, ())):
            return
        if kind == "cost":
            # A label may be any text.
            unit = (split_unit(value) or ("", "?"))[1]
            is_figure = not unit or any(factor_of(unit, units) for units in (KM, MS))
        else:
            is_figure = bool(re.search(r"\d", str(value)))
        if is_figure:
            self._unread[name] = kind, f"which looks like a {_NOUNS[kind]}"


@lru_cache(maxsize=256)
def _sorted_out(names: tuple[Any, ...]) -> list[tuple[int, str, str]]:
    """The place, name and figure of each attribute that matters. Those that count come first."""
    kinds = ((place, str(name), _kind_of(fold(str(name)))) for place, name in enumerate(names))
    matter = [(place, name, kind) for place, name, kind in kinds if kind]
    return sorted(matter, key=lambda entry: _RANKS.get(fold(entry[1]), len(_RANKS)))


def _kind_of(folded: str) -> str | None:
    # In reverse, so that loss_cost and the like get the more telling kind.
    alike = (kind for kind in reversed(_FIGURES) if re.search(_FIGURES[kind].lookalikes, folded))
    return _MEANINGS.get(folded) or (next(alike, None) if folded else None)
