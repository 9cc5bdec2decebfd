"""Checks values against their types, and words what is wrong for the person who wrote them."""

import json
import math
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import msgspec
from msgspec import inspect

from cachelab.cache_app.plugins import is_subclass
from cachelab.topos.support.errors import suggest

from ..workloads.durations import parse_duration
from ..workloads.schema import IN_SECONDS
from .document import Document, Key
from .sizes import as_share

S = TypeVar("S", bound=msgspec.Struct)

_LARGEST_NUMBER = 1e18
_CAPACITIES = [("caches", "size"), ("caches", "total"), ("caches", "nodes")]


def check_table(document: Document, key: Key, table: Any, shape: type[S]) -> S:
    if not isinstance(table, Mapping):
        header = ".".join(part for part in key if isinstance(part, str))
        header = f"[{header}]" if isinstance(key[-1], int) else header
        raise document.error(key, f"this is a table. Write [{header}] with its keys below it.")
    types = {field.name: field.type for field in msgspec.structs.fields(shape)}
    values = {}
    for name, value in table.items():
        if name not in types:
            raise document.error((*key, name), _unknown_key(name, types))
        if is_subclass(types[name], msgspec.Struct):
            values[name] = check_table(document, (*key, name), value, types[name])
        elif item_shape := _listed_table(types[name]):
            items = value if isinstance(value, list) else [value]
            values[name] = [
                check_table(document, (*key, name, position), item, item_shape)
                for position, item in enumerate(items)
            ]
        else:
            values[name] = check_value(document, (*key, name), value, types[name])
    return shape(**values)


def check_value(document: Document, key: Key, value: Any, wanted: Any) -> Any:
    if isinstance(value, str) and _is_in_seconds(wanted):
        with document.at(*key):
            value = parse_duration(value)
    if isinstance(value, (int, float)) and not abs(value) < math.inf:
        raise document.error(key, f"{value} is not allowed. Write a finite number.")
    if isinstance(value, float) and abs(value) > _LARGEST_NUMBER:
        raise document.error(key, f"{value} is too large. Write at most {_LARGEST_NUMBER:g}.")
    for form in (value, _with_whole_numbers(value)):
        try:
            return msgspec.convert(form, wanted, str_keys=True)
        except msgspec.ValidationError:
            continue
    info = inspect.type_info(wanted)
    shown = json.dumps(value, default=str, ensure_ascii=False)[:80]
    if key[:2] in _CAPACITIES:
        sizes = value.values() if isinstance(value, dict) else [value]
        for share in filter(None, map(as_share, sizes)):
            problem = f"{shown} is not allowed. For a share of all objects, write {share}."
            raise document.error(key, problem)
    raise document.error(key, f"{shown} is not allowed. Write {_describe(info)}.")


def _is_in_seconds(wanted: Any) -> bool:
    return any(part is IN_SECONDS or _is_in_seconds(part) for part in get_args(wanted))


def _with_whole_numbers(value: Any) -> Any:
    """1e6 and 20.0 are whole numbers to whoever wrote them."""
    if isinstance(value, dict):
        return {key: _with_whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_whole_numbers, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed_table(wanted: Any) -> type[msgspec.Struct] | None:
    """T, if the type is `list[T] | None` for a kind of table."""
    for option in get_args(wanted):
        for item in get_args(option):
            if type(item) is type(msgspec.Struct):
                return item
    return None


def _unknown_key(name: str, types: Mapping[str, Any]) -> str:
    for section, shape in types.items():
        if name in getattr(shape, "__struct_fields__", ()):
            return f"unknown key. Move it under [{section}]."
    return f"unknown key. {suggest(str(name), types)}"


def _describe(info: inspect.Type) -> str:
    if isinstance(info, inspect.Metadata):
        return _describe(info.type)
    if isinstance(info, inspect.UnionType):
        options = [part for part in info.types if not isinstance(part, inspect.NoneType)]
        return ", or ".join(map(_describe, options))
    if isinstance(info, inspect.LiteralType):
        return " or ".join(json.dumps(value) for value in info.values)
    if isinstance(info, (inspect.IntType, inspect.FloatType)):
        noun = "a whole number" if isinstance(info, inspect.IntType) else "a number"
        limits = {"at least": info.ge, "above": info.gt, "at most": info.le, "below": info.lt}
        bounds = [f"{word} {limit}" for word, limit in limits.items() if limit is not None]
        return f"{noun} ({', '.join(bounds)})" if bounds else noun
    if isinstance(info, inspect.CollectionType):
        return f"a [list] with each item {_describe(info.item_type)}"
    if isinstance(info, inspect.DictType):
        return f"a table with each value {_describe(info.value_type)}"
    simple = {inspect.StrType: 'text in "quotes"', inspect.BoolType: "true or false"}
    return simple.get(type(info), "another kind of value")
