"""`cachelab list`: the names that a scenario can use, and what each means."""

import inspect
import json
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cachelab.cache_app.plugins import Registry, is_in_file
from cachelab.cache_app.policies import Policy
from cachelab.cache_app.policies.base import ScheduledPolicy
from cachelab.cache_app.policies.parameters import parameters_of
from cachelab.cache_app.policies.registry import POLICIES, evictions, policies
from cachelab.cache_app.swarms.registry import allocators
from cachelab.topos.generators.builtin import BUILT_IN
from cachelab.topos.readers.files import FORMATS
from cachelab.topos.sources import default_options
from cachelab.topos.support.errors import InputError, suggest

from ..output.terminal import out, printable, show_table
from ..swarms.mixes import MIXES
from .status import DONE

_WIDTH = 79
_REGISTRIES: Mapping[str, Registry[Any]] = {
    "a policy": policies,
    "an eviction": evictions,
    "an allocator, for swarms": allocators,
}
_MISSES = {
    "on-path": "to the next cache toward the origin",
    "nearest": "to the cheapest cache that holds the chunk",
    "direct": "to the origin",
    "hash": "to the object's responsible cache",
}
_OWN_NETWORKS = {
    "FILE": f"The path of a file, whose format is told from its content: {FORMATS}.",
    "FILE.py:TOPO": "A Mininet Topo class, or a key of the file's `topos`, as for `mn --custom`. "
    "Naming it runs the file.",
}


def list_choices() -> int:
    classes = {name: policies.load(name) for name in policies.names()}
    with_ticks = [name for name in classes if issubclass(classes[name], ScheduledPolicy)]
    sections = {
        "Policies that judge passing replies": [n for n in classes if n not in with_ticks],
        "Policies that also act at regular times": with_ticks,
        "Evictions, for a policy's key `eviction`": evictions.names(),
        "Networks, for topology.source": [*BUILT_IN, "topohub:NAME", *_OWN_NETWORKS],
        "Allocators and mixes, for swarms": [*allocators.names(), *MIXES],
    }
    for title, names in sections.items():
        out.print(title, style="bold")
        out.print(printable(_wrapped(_with_parameters(name, classes) for name in names)))
    out.print("\n`cachelab list NAME` explains one, with its parameters.")
    return DONE


def explain(name: str) -> int:
    """Everything of this name: lfu is both a policy and an eviction."""
    if name in _OWN_NETWORKS:
        _heading(f"{name} is a network", textwrap.fill(_OWN_NETWORKS[name], _WIDTH))
        return DONE
    found = [kind for kind, registry in _REGISTRIES.items() if name in registry.names()]
    for kind in ["a policy"] if is_in_file(name) else found:
        _explain_class(name, kind, _REGISTRIES[kind])
    if name in BUILT_IN:
        options = ",".join(f"{key}={value}" for key, value in default_options(name).items())
        _heading(f"{name} is a network", inspect.getdoc(BUILT_IN[name]))
        out.print(f"With its defaults: {name}:{options}".removesuffix(":"))
    elif name in MIXES:
        _heading(f"{name} is a mix of swarms", MIXES[name].description)
    elif name.startswith("topohub"):
        _heading("topohub:NAME is a network", "A map of the topohub package, such as sndlib/geant.")
    elif not (found or is_in_file(name)):
        known = [*(n for registry in _REGISTRIES.values() for n in registry.names()), *BUILT_IN]
        raise InputError(f"Nothing is called {name!r}. {suggest(name, [*known, *MIXES])}")
    return DONE


def _explain_class(name: str, kind: str, registry: Registry[Any]) -> None:
    own_class = registry.load(registry.locate(name, Path()))
    _heading(f"{name} is {kind}", inspect.getdoc(own_class))
    if issubclass(own_class, Policy) and own_class.routing in _MISSES:
        out.print(f"Its routing is {own_class.routing}: a miss goes {_MISSES[own_class.routing]}.")
    parameters = {} if registry is evictions else parameters_of(own_class)
    rows = [[key, _shown(entry.default), entry.description] for key, entry in parameters.items()]
    if rows:
        show_table("Parameters", [["Name", "Default", "Meaning"], *rows], numeric=False)
        out.print()


def _heading(title: str, text: str | None) -> None:
    out.print(printable(title), style="bold")
    out.print(printable(f"\n{text or ''}\n"))


def _with_parameters(name: str, classes: Mapping[str, type]) -> str:
    """A package's policies have no page in our manual, so their parameters are shown at once."""
    if name in POLICIES or name not in classes:
        return name
    defaults = (f"{key}={_shown(p.default)}" for key, p in parameters_of(classes[name]).items())
    return f"{name} ({' '.join(defaults)})"


def _wrapped(names: Iterable[str]) -> str:
    return textwrap.fill(
        "  ".join(names),
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="  ",
        break_on_hyphens=False,
    )


def _shown(value: object) -> str:
    return json.dumps(value, default=str)
