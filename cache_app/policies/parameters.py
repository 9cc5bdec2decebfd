"""Reads a policy's parameters from its class."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, NamedTuple, get_args, get_origin, get_type_hints

from .base import Policy


class Parameter(NamedTuple):
    type: Any
    default: Any
    description: str


def parameters_of(policy: type) -> dict[str, Parameter]:
    parameters = {}
    for name, hint in get_type_hints(policy, include_extras=True).items():
        is_inherited = issubclass(policy, Policy) and hasattr(Policy, name) and name != "eviction"
        is_constant = get_origin(hint) is ClassVar or is_inherited
        if name.startswith("_") or is_constant or not hasattr(policy, name):
            continue
        notes = get_args(hint)[1:] if get_origin(hint) is Annotated else ()
        description = " ".join(getattr(note, "description", None) or "" for note in notes)
        parameters[name] = Parameter(hint, getattr(policy, name), description)
    return parameters
