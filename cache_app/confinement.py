"""Holds a policy that is being graded to its cache's size, and to the documented interface.

In any other run a policy is trusted with the node itself, and so with its store and its accounts.
This keeps those out of its way. It is no sandbox: Python hides nothing from code that digs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import msgspec
from msgspec.structs import replace

from .catalog import Catalog
from .eviction import Eviction
from .hooks import blamed_on, overrides
from .placement import PolicyError
from .policies import NodeView, Policy, Reply, Request
from .rpc import codec

_TRAFFIC_HOOKS: list[Any] = [
    Policy.on_request,
    Policy.on_hit,
    Policy.caches_to_ask,
    Policy.admit,
    Policy.copies_to_send,
]


class Confinement(msgspec.Struct):
    may_grow: bool = False


class Guard:
    """One node's. It notes any attempt to grow, which has no effect."""

    def __init__(self, confinement: Confinement, capacity: int) -> None:
        self._limit = math.inf if confinement.may_grow else capacity
        self.was_tried = False

    def allow(self, capacity: float) -> int:
        wanted = float(capacity)
        if wanted <= self._limit:
            return int(wanted)
        self.was_tried = True
        return int(self._limit)

    def eviction(self, own: Eviction) -> Eviction:
        # Under the same name, for the store's messages.
        return cast(Eviction, type(type(own).__name__, (_Bounded,), {})(own, self))

    def start(self, policy: Policy, node: NodeView) -> None:
        policy.node = cast(NodeView, _View(node, self))
        policy.start()
        for hook in _TRAFFIC_HOOKS:
            if overrides(policy, hook):
                setattr(policy, hook.__name__, _Watched(getattr(policy, hook.__name__)))


class _Bounded:
    """The store takes its size from its eviction, which could name any."""

    def __init__(self, own: Eviction, guard: Guard) -> None:
        self._own, self._guard = own, guard

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    @property
    def capacity(self) -> int:
        return self._guard.allow(self._own.capacity)

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        self._own.capacity = capacity


class _View:
    """A `NodeView` and no more. What the accounts rely on, it hands out as copies."""

    def __init__(self, node: NodeView, guard: Guard) -> None:
        self.__node, self.__guard = node, guard
        self.id, self.random, self.plan = node.id, node.random, node.plan
        self.neighbours = dict(node.neighbours)
        # The node's rates, and their copy. Policies notice new demand by its identity.
        self.__rates: tuple[object, Mapping[int, float]] = None, {}

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"self.node has no {name!r} for a policy to use")

    @property
    def now(self) -> float:
        return self.__node.now

    @cached_property
    def catalog(self) -> Catalog:
        return codec.decode_as(codec.encode(self.__node.catalog), Catalog)

    @property
    def capacity(self) -> int:
        return self.__node.capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        self.resize(capacity)

    def resize(self, capacity: int) -> None:
        self.__node.resize(self.__guard.allow(capacity))

    def origin_cost(self, obj: int) -> float:
        return self.__node.origin_cost(obj)

    def drop(self, obj: int) -> None:
        self.__node.drop(obj)

    def isolate(self, isolated: bool) -> None:
        self.__node.isolate(isolated)

    def held(self) -> Mapping[int, Sequence[range]]:
        return self.__node.held()

    def demand(self) -> Mapping[int, float]:
        rates = self.__node.demand()
        if rates is not self.__rates[0]:
            self.__rates = rates, dict(rates)
        return self.__rates[1]


class _Watched:
    """A hook that must not turn a request into another, or say that a reply came from elsewhere."""

    def __init__(self, hook: Callable[..., Any]) -> None:
        self._hook = hook

    def __getattr__(self, name: str) -> Any:
        return getattr(self._hook, name)

    def __call__(self, *traffic: Request | Reply) -> Any:
        before = list(map(_fixed_part, traffic))
        answer = self._hook(*traffic)
        if list(map(_fixed_part, traffic)) != before:
            problem = "it changed a request or a reply. Only `fields` and `probe` may be set"
            raise blamed_on(self._hook, PolicyError(problem))
        return answer


def _fixed_part(message: Request | Reply) -> Request | Reply:
    if isinstance(message, Request):
        return replace(message, fields=None, probe=False)
    return replace(message, fields=None)
