"""Resolves a scenario's policy tables."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import msgspec

from cachelab.cache_app.eviction import EVICTIONS
from cachelab.cache_app.plugins import Registry, describe_fault
from cachelab.cache_app.policies.base import (
    DEFAULT_WINDOW_TICKS,
    ScheduledPolicy,
    names_caches,
    ranks_holders,
    stores_replies,
)
from cachelab.cache_app.policies.parameters import parameters_of
from cachelab.cache_app.policies.registry import POLICIES, Group, PolicySpec, evictions, policies
from cachelab.cache_app.policies.routing import ROUTINGS
from cachelab.cache_app.setting import Setting
from cachelab.cache_app.swarms.registry import ALLOCATORS
from cachelab.topos.network import Network
from cachelab.topos.selectors import Nodes, select
from cachelab.topos.support.errors import InputError, suggest

from .checking import check_value
from .document import Document, Key

Table = dict[str, Any]

MAX_TICKS = 1_000_000
_MOST_DEFAULT_TICKS = 1000


def resolve_policies(document: Document, duration: float, network: Network) -> list[PolicySpec]:
    specs = [
        _with_groups(document, ("policy", index), table, duration, network)
        for index, table in enumerate(document.policy_tables())
    ]
    name_repeats(document, specs)
    return specs


def check_policies(
    document: Document, specs: list[PolicySpec], setting: Setting, is_expected: bool
) -> None:
    """Refuses a policy that cannot work in this setting."""
    for index, spec in enumerate(specs):
        with document.at("policy", index):
            for member in spec.members():
                _check(member, setting, is_expected)


def _check(spec: PolicySpec, setting: Setting, is_expected: bool) -> None:
    try:
        policy = spec.create()
        policy.check(setting.view("check", policy))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{describe_fault(error)}.") from error
    if ranks_holders(policy) and not policy.make_routing().uses_directory:
        raise InputError('rank_holders() needs routing = "nearest". Set that in the class.')
    if is_expected and ranks_holders(policy):
        raise InputError("metrics.expected makes no requests that would load a link. Remove it.")
    if is_expected and isinstance(policy, ScheduledPolicy) and policy.demand != "oracle":
        raise InputError('metrics.expected makes no requests to count. Set demand = "oracle".')
    if is_expected and (stores_replies(policy) or names_caches(policy)):
        raise InputError(
            f"{spec.label} acts on passing requests, and metrics.expected makes none. "
            "Remove one of the two."
        )


def resolve_table(
    document: Document,
    key: Key,
    table: Table,
    registry: Registry[Any],
    other_keys: Sequence[str] = (),
) -> PolicySpec:
    """Checks a [[policy]] table against the parameters of the class that it names."""

    def checked(name: str, wanted: Any) -> Any:
        return check_value(document, (*key, name), table[name], wanted)

    if "name" not in table:
        problem = f'it has no name. Add a line like name = "{registry.names()[1]}".'
        raise document.error(key, problem)
    name = checked("name", str)
    label = name.rpartition(":")[2]
    with document.at(*key, "name"):
        _refuse_other_kind(name, registry)
        name = registry.locate(name, document.folder)
        declared = parameters_of(registry.load(name))

    values = {given: parameter.default for given, parameter in declared.items()}
    for given in table:
        if given in declared:
            values[given] = checked(given, declared[given].type)
        elif given == "label":
            label = checked(given, str)
        elif given != "name" and given not in other_keys:
            hint = suggest(given, ["label", *declared, *other_keys])
            raise document.error((*key, given), f"{table['name']} has no such key. {hint}")
    return PolicySpec(name, label, msgspec.to_builtins(values))


def _refuse_other_kind(name: str, registry: Registry[Any]) -> None:
    if registry is policies and name in EVICTIONS and name not in registry:
        raise InputError(
            f"{name} is an eviction, not a policy. Use the policy lce with "
            f'eviction = "{name}", as in --policy lce --set policy.eviction={name}.'
        )
    if (name in POLICIES or name in ALLOCATORS) and name not in registry:
        if registry is policies:
            raise InputError(f'{name} shares bandwidth among swarms. Set workload.kind = "swarms".')
        choices = ", ".join(registry.names())
        raise InputError(f"{name} is no allocator, and swarms need one. Choose from {choices}.")


def _with_groups(
    document: Document, key: Key, table: Table, duration: float, network: Network
) -> PolicySpec:
    spec = _resolve(document, key, table, duration, "group")
    if "group" not in table or "group" in spec.parameters:
        return spec
    groups = table["group"] if isinstance(table["group"], list) else [table["group"]]
    shared = {name: value for name, value in table.items() if name != "group"}
    for position, own in enumerate(groups):
        place = (*key, "group", position)
        if not isinstance(own, dict) or "at" not in own:
            raise document.error(place, 'write [[policy.group]], then a line like at = "leaves".')
        at = check_value(document, (*place, "at"), own["at"], Nodes)
        with document.at(*place, "at"):
            nodes = frozenset(select(network, at)) - network.routers
            if not nodes:
                raise InputError("none of these nodes has a cache. Name others.")
        # Another class has other parameters.
        is_same = own.get("name", table["name"]) == table["name"]
        inherited = shared if is_same else {k: v for k, v in shared.items() if k == "eviction"}
        member = _resolve(document, place, inherited | own, duration, "at")
        member.label = spec.label
        if problem := _mismatch(spec, member):
            raise document.error(place, problem)
        spec.groups.append(Group(at, nodes, member))
    return spec


def _mismatch(spec: PolicySpec, member: PolicySpec) -> str | None:
    """Why these two cannot run in one network."""
    if (spec.name, spec.parameters | {"eviction": ""}) == (
        member.name,
        member.parameters | {"eviction": ""},
    ):
        return None
    pair = spec.create(), member.create()
    if any(isinstance(policy, ScheduledPolicy) for policy in pair):
        return "the nodes of a policy with ticks plan together. Give the group only an eviction."
    one, other = (policy.make_routing() for policy in pair)
    if (type(one), vars(one)) != (type(other), vars(other)):
        return "all nodes must route requests in the same way. Choose a policy with this routing."
    return None


def _resolve(
    document: Document, key: Key, table: Table, duration: float, other_key: str
) -> PolicySpec:
    spec = resolve_table(document, key, table, policies, [other_key])
    policy, values = policies.load(spec.name), spec.parameters
    if policy.routing not in tuple(ROUTINGS):
        hint = suggest(str(policy.routing), ROUTINGS)
        problem = f"the class sets routing = {policy.routing!r}. {hint}"
        raise document.error((*key, "name"), problem)
    with document.at(*key, "eviction"):
        if values["eviction"] in POLICIES and values["eviction"] not in evictions:
            raise InputError(f"{values['eviction']} is a policy, not an eviction. Give it as name.")
        values["eviction"] = evictions.locate(values["eviction"], document.folder)
        evictions.load(values["eviction"])
    if issubclass(policy, ScheduledPolicy):
        values["tick"] = values["tick"] or max(1, duration / _MOST_DEFAULT_TICKS)
        if document.data.get("format") == 1:
            values |= {k: v for k, v in policy.format_1_defaults.items() if k not in table}
        if not (values["frugal"] and values["demand"] == "measured"):
            values["window"] = values["window"] or DEFAULT_WINDOW_TICKS * values["tick"]
        if duration / values["tick"] > MAX_TICKS:
            raise document.error((*key, "tick"), f"over {MAX_TICKS:,} ticks. Make the tick longer.")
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
