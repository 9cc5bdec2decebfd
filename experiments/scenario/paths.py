"""The keys of a scenario that name files."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

from cachelab.cache_app.plugins import is_in_file
from cachelab.topos.sources import is_built_in, split_source

_PATH_KEYS = {"workload": ["file", "popularity"], "catalog": ["folder"], "emulation": ["folder"]}


def with_paths(scenario: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """A copy in which each path is changed. The scenario need not have been checked."""
    scenario = copy.deepcopy(scenario)
    for section, keys in _PATH_KEYS.items():
        for table in _tables(scenario.get(section), "users"):
            for key in keys:
                value = table.get(key)
                if isinstance(value, str):
                    table[key] = change(value) if value or key == "folder" else value
                elif key == "file" and isinstance(value, list):
                    table[key] = [change(v) if v and isinstance(v, str) else v for v in value]
    for table in _tables(scenario.get("topology"), ""):
        if isinstance(source := table.get("source"), str) and source and not is_built_in(source):
            file, call = split_source(source)
            table["source"] = change(file) + call
    for table in _tables(scenario.get("emulation"), ""):
        if isinstance(table.get("apps"), list):
            table["apps"] = [_with_file(app, change) for app in table["apps"]]
    for table in _tables(scenario.get("policy"), "group"):
        for key in ("name", "eviction"):
            if isinstance(table.get(key), str) and is_in_file(table[key]):
                table[key] = _with_file(table[key], change)
    return scenario


def paths_in(scenario: dict[str, Any]) -> list[str]:
    """Those that are read. The folder in which commands run is not."""
    found: dict[str, str] = {}
    if isinstance(emulation := scenario.get("emulation"), dict):
        scenario = scenario | {"emulation": emulation | {"folder": None}}
    with_paths(scenario, lambda path: found.setdefault(path, path))
    return list(found)


def _with_file(name: Any, change: Callable[[str], str]) -> Any:
    """`file.py` or `file.py:Class`."""
    if not isinstance(name, str) or not name:
        return name
    file = name.rpartition(":")[0] if is_in_file(name) else name
    return change(file) + name.removeprefix(file)


def _tables(value: object, inner: str) -> Iterator[dict[str, Any]]:
    """A table or a list of them, and those that they have under this key."""
    for table in value if isinstance(value, list) else [value]:
        if isinstance(table, dict):
            yield table
            yield from _tables(table.get(inner), "")
