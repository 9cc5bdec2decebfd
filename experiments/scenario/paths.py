"""The keys of a scenario that name files."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

from cachelab.cache_app.plugins import is_in_file
from cachelab.topos.sources import is_built_in

_PATH_KEYS = {"topology": ["source"], "workload": ["file", "popularity"], "catalog": ["folder"]}


def with_paths(scenario: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """A copy in which each path is changed. The scenario need not have been checked."""
    scenario = copy.deepcopy(scenario)
    for section, keys in _PATH_KEYS.items():
        for table in _tables(scenario.get(section), "users"):
            for key in keys:
                value = table.get(key)
                if isinstance(value, str) and not (key == "source" and is_built_in(value)):
                    table[key] = change(value) if value or key == "folder" else value
                elif key == "file" and isinstance(value, list):
                    table[key] = [change(v) if v and isinstance(v, str) else v for v in value]
    for table in _tables(scenario.get("policy"), "group"):
        for key in ("name", "eviction"):
            if isinstance(table.get(key), str) and is_in_file(table[key]):
                file, _, class_name = table[key].rpartition(":")
                table[key] = f"{change(file)}:{class_name}"
    return scenario


def paths_in(scenario: dict[str, Any]) -> list[str]:
    found: dict[str, str] = {}
    with_paths(scenario, lambda path: found.setdefault(path, path))
    return list(found)


def _tables(value: object, inner: str) -> Iterator[dict[str, Any]]:
    """A table or a list of them, and those that they have under this key."""
    for table in value if isinstance(value, list) else [value]:
        if isinstance(table, dict):
            yield table
            yield from _tables(table.get(inner), "")
