"""Resolves a topology's `source`: a built-in, a generator with options, a file or a Topo class."""

from __future__ import annotations

import inspect
import math
import os
import re
from pathlib import Path

from .generators.builtin import BUILT_IN
from .generators.maps import load_map
from .network import Network
from .readers.assembly import BY_KM, Reading, assemble
from .readers.custom_topo import how_to_name, read_topo
from .readers.files import PythonCodeError, read_file, refuse_relationships
from .readers.internet import Relationships
from .support.errors import InputError, suggest

_TOPO_CLASS = re.compile(r"(?i)(.+?\.py)(:[^/\\,]*(?:,.*)?)")


def is_built_in(source: str) -> bool:
    return _kind(source) in (*BUILT_IN, "topohub")


def default_options(kind: str) -> dict[str, float]:
    parameters = inspect.signature(BUILT_IN[kind]).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


def split_source(source: str) -> tuple[str, str]:
    """The file that a source names, and what follows: for `net.py:ring`, that is `:ring`."""
    match = _TOPO_CLASS.fullmatch(source)
    return (match[1], match[2]) if match else (source, "")


def load_network(
    source: str, folder: Path, relationships: Relationships = "all", needs_costs: bool = True
) -> Network:
    return read_source(source, folder, relationships, needs_costs).network


def read_source(
    source: str, folder: Path, relationships: Relationships = "all", needs_costs: bool = True
) -> Reading:
    """The network, without its origin. A file's path is relative to `folder`.

    Whoever will replace the costs clears `needs_costs`, and is not warned about them.
    """
    if is_built_in(source):
        refuse_relationships(relationships, source)
        return _built_in(_kind(source), source.partition(":")[2])
    file, call = split_source(source)
    if os.path.exists(folder / os.path.expanduser(source)):
        file, call = source, ""
    path = _file(file, folder)
    if call[1:]:
        refuse_relationships(relationships, source)
        return assemble(read_topo(path, call[1:]), "Mininet Topo", needs_costs)
    try:
        return read_file(path, relationships, needs_costs)
    except PythonCodeError:
        raise InputError(
            f"{path}: this is Python code, which is run only if you name a Mininet Topo in it. "
            + how_to_name(path, file)
        ) from None


def _built_in(kind: str, options: str) -> Reading:
    is_map = kind == "topohub"
    network = load_map(options) if is_map else BUILT_IN[kind](**_options(kind, options))
    in_km = is_map or network.geographic
    taken_from = {
        "cost": "the map's lengths, in km" if in_km else "the generator",
        "delay_ms": BY_KM if in_km else None,
        "bandwidth_mbps": None,
        "loss_percent": None,
    }
    return Reading(network, "topohub map" if is_map else "built-in", taken_from)


def _file(source: str, folder: Path) -> Path:
    path = folder / os.path.expanduser(source)
    if not os.path.exists(path):
        hint = "Check the path." if path.suffix else suggest(_kind(source), BUILT_IN)
        raise InputError(f"there is no file {str(path)!r} and no such built-in network. {hint}")
    return path


def _kind(source: str) -> str:
    return source.partition(":")[0].strip().lower()


def _options(kind: str, text: str) -> dict[str, float]:
    defaults = default_options(kind)
    options = {}
    for item in filter(str.strip, text.split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals and defaults:
            name, value = next(iter(defaults)), name
        if name not in defaults:
            raise InputError(f"{kind} has no option {name!r}. {suggest(name, defaults)}")
        if name in options:
            raise InputError(
                f"{kind} is given {name} twice. Write each option as name=value, once."
            )
        number_type = type(defaults[name])
        try:
            options[name] = number_type(value)
        except ValueError:
            options[name] = math.nan
        if not 0 <= options[name] < math.inf:
            wanted = "a whole number" if number_type is int else "a number"
            raise InputError(f"{kind}'s {name} is {value!r}. Write {wanted} of 0 or more.")
    return options
