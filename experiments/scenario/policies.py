"""Resolves a scenario's policy tables."""

from collections import Counter
from typing import Any

import msgspec

from cachelab.cache_app.plugins import Registry, describe_fault
from cachelab.cache_app.policies.base import DEFAULT_WINDOW_TICKS, ScheduledPolicy, stores_replies
from cachelab.cache_app.policies.parameters import parameters_of
from cachelab.cache_app.policies.registry import POLICIES, PolicySpec, evictions, policies
from cachelab.cache_app.policies.routing import ROUTINGS
from cachelab.cache_app.setting import Setting
from cachelab.cache_app.swarms.registry import ALLOCATORS
from cachelab.topos.support.errors import InputError, suggest

from .checking import check_value
from .document import Document

MAX_TICKS = 1_000_000
_MOST_DEFAULT_TICKS = 1000


def resolve_policies(document: Document, duration: float) -> list[PolicySpec]:
    specs = [_resolve(document, index, duration) for index in range(len(document.policy_tables()))]
    name_repeats(document, specs)
    return specs


def check_policies(
    document: Document, specs: list[PolicySpec], setting: Setting, is_expected: bool
) -> None:
    """Refuses a policy that cannot work in this setting."""
    for index, spec in enumerate(specs):
        with document.at("policy", index):
            try:
                policy = spec.create()
                policy.check(setting.view("check"))
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"{describe_fault(error)}.") from error
            if is_expected and isinstance(policy, ScheduledPolicy) and policy.demand != "oracle":
                raise InputError(
                    'metrics.expected makes no requests to count. Set demand = "oracle".'
                )
            if is_expected and stores_replies(policy):
                raise InputError(
                    f"{spec.label} acts on passing requests, and metrics.expected makes none. "
                    "Remove one of the two."
                )


def resolve_table(document: Document, index: int, registry: Registry[Any]) -> PolicySpec:
    """Checks a [[policy]] table against the parameters of the class that it names."""
    table = document.policy_tables()[index]

    def checked(key: str, wanted: Any) -> Any:
        return check_value(document, ("policy", index, key), table[key], wanted)

    if "name" not in table:
        problem = f'it has no name. Add a line like name = "{registry.names()[1]}".'
        raise document.error(("policy", index), problem)
    name = checked("name", str)
    label = name.rpartition(":")[2]
    with document.at("policy", index, "name"):
        _refuse_other_kind(name, registry)
        name = registry.locate(name, document.folder)
        declared = parameters_of(registry.load(name))

    values = {key: parameter.default for key, parameter in declared.items()}
    for key in table:
        if key in declared:
            values[key] = checked(key, declared[key].type)
        elif key == "label":
            label = checked(key, str)
        elif key != "name":
            hint = suggest(key, ["label", *declared])
            raise document.error(("policy", index, key), f"{table['name']} has no such key. {hint}")
    return PolicySpec(name, label, msgspec.to_builtins(values))


def _refuse_other_kind(name: str, registry: Registry[Any]) -> None:
    if (name in POLICIES or name in ALLOCATORS) and name not in registry.names():
        if registry is policies:
            raise InputError(f'{name} shares bandwidth among swarms. Set workload.kind = "swarms".')
        choices = ", ".join(registry.names())
        raise InputError(f"{name} is no allocator, and swarms need one. Choose from {choices}.")


def _resolve(document: Document, index: int, duration: float) -> PolicySpec:
    spec = resolve_table(document, index, policies)
    policy, values = policies.load(spec.name), spec.parameters
    if policy.routing not in tuple(ROUTINGS):
        hint = suggest(str(policy.routing), ROUTINGS)
        problem = f"the class sets routing = {policy.routing!r}. {hint}"
        raise document.error(("policy", index, "name"), problem)
    with document.at("policy", index, "eviction"):
        values["eviction"] = evictions.locate(values["eviction"], document.folder)
        evictions.load(values["eviction"])
    if issubclass(policy, ScheduledPolicy):
        values["tick"] = values["tick"] or max(1, duration / _MOST_DEFAULT_TICKS)
        if document.data.get("format") == 1:
            given = document.policy_tables()[index]
            values |= {k: v for k, v in policy.format_1_defaults.items() if k not in given}
        if not (values["frugal"] and values["demand"] == "measured"):
            values["window"] = values["window"] or DEFAULT_WINDOW_TICKS * values["tick"]
        if duration / values["tick"] > MAX_TICKS:
            raise document.error(
                ("policy", index, "tick"), f"over {MAX_TICKS:,} ticks. Make the tick longer."
            )
    return spec


def name_repeats(document: Document, specs: list[PolicySpec]) -> None:
    """Tells unlabelled runs of one policy apart by the parameters in which they differ."""
    tables = document.policy_tables()
    for spec, table in zip(specs, tables, strict=True):
        twins = [other for other in specs if other.name == spec.name]
        differences = [
            f"{key}={str(value).rpartition(':')[2] if key == 'eviction' else value}"
            for key, value in spec.parameters.items()
            if any(twin.parameters[key] != value for twin in twins)
        ]
        if differences and "label" not in table:
            spec.label += f" ({', '.join(differences)})"
    seen: Counter[str] = Counter()
    for spec in specs:
        seen[spec.label] += 1
        if seen[spec.label] > 1:
            spec.label += f" #{seen[spec.label]}"
