"""`cachelab list`: the names that a scenario can use."""

import inspect
import json

from cachelab.cache_app.policies.parameters import parameters_of
from cachelab.cache_app.policies.registry import evictions, policies
from cachelab.cache_app.swarms.registry import allocators
from cachelab.topos.generators.builtin import BUILT_IN
from cachelab.topos.sources import default_options

from ..output.terminal import show_table
from ..swarms.mixes import MIXES
from .status import DONE


def list_choices() -> int:
    table = [["Name", "Routing", "What it does", "Parameters"]]
    meanings: dict[tuple[str, str], list[str]] = {}
    for name in policies.names():
        policy = policies.load(name)
        parameters = parameters_of(policy)
        defaults = {key: parameter.default for key, parameter in parameters.items()}
        table.append([name, policy.routing, _first_line(policy), _assignments(defaults)])
        for key, parameter in parameters.items():
            if parameter.description:
                meanings.setdefault((key, parameter.description), []).append(name)
    show_table("Policies", table, numeric=False)
    rows = [
        [key, "all" if len(users) == len(table) - 1 else ", ".join(users), meaning]
        for (key, meaning), users in meanings.items()
    ]
    show_table("Parameters", [["Name", "Of", "Meaning"], *rows], numeric=False)
    rows = []
    for name in allocators.names():
        allocator = allocators.load(name)
        defaults = {key: parameter.default for key, parameter in parameters_of(allocator).items()}
        rows.append([name, _first_line(allocator), _assignments(defaults)])
    headings = ["Name", "What it does", "Parameters"]
    show_table('Allocators, for workload.kind = "swarms"', [headings, *rows], numeric=False)
    rows = [[name, mix.description] for name, mix in MIXES.items()]
    show_table("Mixes of swarms", [["Name", "What it is"], *rows], numeric=False)
    rows = [[name, _first_line(evictions.load(name))] for name in evictions.names()]
    show_table("Eviction", [["Name", "What it does"], *rows], numeric=False)
    rows = [
        [name, _first_line(make), _assignments(default_options(name))]
        for name, make in BUILT_IN.items()
    ]
    rows.append(["topohub:NAME", "A map of the topohub package, such as sndlib/geant.", ""])
    show_table("Networks", [["Name", "What it is", "Options"], *rows], numeric=False)
    return DONE


def _first_line(documented: object) -> str:
    return (inspect.getdoc(documented) or "").partition("\n")[0]


def _assignments(values: dict[str, object] | dict[str, float]) -> str:
    return " ".join(f"{key}={json.dumps(value)}" for key, value in values.items())
