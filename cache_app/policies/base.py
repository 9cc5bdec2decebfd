"""The policy interface. Policies decide; the backend does all input and output.

A policy's parameters are its annotated class attributes that have a default.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import Annotated, Any, ClassVar, Literal, Protocol, TypeVar, Union

from msgspec import Meta

from cachelab.topos.network import Link
from cachelab.topos.paths import Paths, Way

from ..catalog import Catalog
from ..hooks import overrides
from .routing import ROUTINGS, Routing
from .traffic import Ask, Copy, Reply, Request

RoutingName = Literal["on-path", "nearest", "direct", "hash"]
# Whole objects, or for each object the chunks wanted of it.
Placement = Union[Mapping[int, Iterable[int]], Iterable[int]]

# Bytes per second since the last tick, by the sender and the receiver of each link.
Loads = Mapping[tuple[int, int], float]

DEFAULT_WINDOW_TICKS = 20

_Value = TypeVar("_Value")
_Hook = TypeVar("_Hook", bound=Callable[..., bool])
# By identity, since an attribute would pass to a wrapper made with functools.wraps.
_unconditional: list[object] = []


def unconditional(admit: _Hook) -> _Hook:
    """Marks an `admit` that always answers the same and does nothing else, so that a backend
    may ask it only once. A method that overrides it is asked every time."""
    _unconditional.append(admit)
    return admit


class NodeView(Protocol):
    """All that a distributed policy knows of the network."""

    id: int
    # The caches with only routers in between, each with the cost of receiving a chunk from it.
    neighbours: Mapping[int, float]
    # Workload time: that of the request in hand, or else of the tick.
    now: float
    catalog: Catalog
    random: Random
    # This node's part of what `Policy.plan` returned.
    plan: Any

    @property
    def capacity(self) -> int:
        """The store's size in bytes."""

    def origin_cost(self, obj: int) -> float:
        """The cost of receiving a chunk of this object from the origin."""

    def resize(self, capacity: int) -> None:
        """Sets the store's size in bytes, evicting what no longer fits."""

    def drop(self, obj: int) -> None:
        """Removes what the store has of this object."""

    def isolate(self, isolated: bool) -> None:
        """Under `nearest` routing: an isolated node neither serves other nodes nor uses them."""

    def held(self) -> Mapping[int, Sequence[range]]:
        """The stored runs of chunks, by object."""

    def demand(self) -> Mapping[int, float]:
        """Requests per second from this node's users, by object. Periodic policies only."""


@dataclass(frozen=True)
class NetworkView:
    """The whole network, for a policy's set-up step and for central policies."""

    paths: Paths
    catalog: Catalog
    # Bytes, by node.
    capacities: Sequence[int]
    # What one chunk adds to NTC for each hop, and for each unit of link cost.
    hop_energy: float
    distance_energy: float
    random: Random

    def of_caches(self, by_node: Sequence[_Value]) -> list[_Value]:
        """The entries that are not routers'."""
        return [by_node[node] for node in self.paths.network.caches]

    def price(self, way: Way | Link) -> float:
        """What one chunk adds to NTC."""
        return self.hop_energy * way.hops + self.distance_energy * way.cost


class Policy:
    """Decides at one node, as traffic passes, what to keep. By itself it keeps nothing."""

    # Where a miss goes: the next cache toward the origin, the cheapest holder, the origin, or
    # the object's responsible cache and from there the origin.
    routing: ClassVar[RoutingName] = "on-path"
    # Whether its point is to choose among the caches on a path, so that it needs two or more.
    chooses_among_caches: ClassVar[bool] = False
    # Whether a built-in policy needs the time of requests. Any other is taken to.
    reads_time: ClassVar[bool] = False

    eviction: Annotated[str, Meta(description="which chunk leaves a full cache")] = "lru"

    node: NodeView

    def __init__(self, **parameters: Any) -> None:
        """For an instance that is given to `run`, as in `SecondRequest(threshold=3)`."""
        super().__init__()
        for name, value in parameters.items():
            if not hasattr(type(self), name):
                raise TypeError(f"{type(self).__name__} has no parameter {name!r}")
            setattr(self, name, value)

    def search_radius(self) -> int | None:
        """Under `nearest` routing, the most steps to a holder; None for no limit."""
        return None

    def make_routing(self) -> Routing:
        """For the backends."""
        return ROUTINGS[self.routing](self.search_radius())

    def check(self, network: NetworkView) -> None:
        """Runs before anything starts. Raises InputError if the policy cannot work here."""

    def plan(self, network: NetworkView) -> Sequence[Any] | None:
        """Runs once, outside the nodes, and may return a value for each of them."""
        return None

    def start(self) -> None:
        """Runs at each node before any traffic, once `self.node` is set."""

    def on_request(self, request: Request) -> None:
        """A request arrived, and is about to be looked up."""

    def on_hit(self, request: Request, reply: Reply) -> None:
        """This node serves the request."""

    def caches_to_ask(self, request: Request) -> Iterable[Ask | int] | None:
        """After a miss: whom to ask, in order, before the origin. None leaves it to the routing."""
        return None

    @unconditional
    def admit(self, request: Request, reply: Reply) -> bool:
        """A reply passes on its way down. True stores its chunks."""
        return False

    def on_evict(self, obj: int, chunks: range) -> None:
        """These chunks have left to make room. Not called for what the policy itself drops."""

    def copies_to_send(self, request: Request, reply: Reply) -> Iterable[Copy]:
        """For `hash`, and not yet stable: after `admit`, who else is to store the reply."""
        return ()

    def report(self) -> Mapping[str, Any]:
        """This node's own figures at the end. A key that starts with _ is for `summarise` only."""
        return {}

    def summarise(
        self, network: NetworkView, reports: Sequence[Mapping[str, Any]]
    ) -> Mapping[str, Any]:
        """Runs once, outside the nodes: figures for the whole run, from the nodes' reports."""
        return {}


def watches_requests(policy: Policy) -> bool:
    """Whether the policy has a hook of its own for requests, hits or evictions."""
    hooks: list[Any] = [Policy.on_request, Policy.on_hit, Policy.on_evict]
    return any(overrides(policy, hook) for hook in hooks)


def needs_time(policy: Policy) -> bool:
    """In emulation the time makes every request differ, so that no daemon can reuse its parsing."""
    return policy.reads_time or not is_built_in(policy)


def names_caches(policy: Policy) -> bool:
    """Whether the policy may send a request elsewhere than its routing would."""
    return overrides(policy, Policy.caches_to_ask)


def constant_admission(policy: Policy) -> bool | None:
    """What `admit` says to every reply; None if it must be asked each time."""
    if getattr(policy.admit, "__func__", None) not in _unconditional:
        return None
    return policy.admit(Request(0, range(0), 0), Reply(range(0), (0,)))


def stores_replies(policy: Policy) -> bool:
    """Whether passing traffic can change what a cache holds."""
    return overrides(policy, Policy.admit) or is_frugal(policy)


def is_built_in(policy: Policy) -> bool:
    return type(policy).__module__.startswith(f"{__package__}.")


def is_frugal(policy: Policy) -> bool:
    """A policy that is told the true rates runs as its paper has it, whatever `frugal` says."""
    return isinstance(policy, ScheduledPolicy) and policy.frugal and policy.demand == "measured"


class ScheduledPolicy(Policy):
    """What periodic and central policies share: they act on demand, once per tick."""

    demand: Annotated[
        Literal["measured", "oracle"],
        Meta(description="count requests, or be told the workload's true rates"),
    ] = "measured"
    tick: Annotated[
        float,
        Meta(ge=0, description="seconds between decisions; 0: 1 s, or 1/1000 of a longer workload"),
    ] = 0
    window: Annotated[
        float,
        Meta(ge=0, description="seconds of measured demand; 0: by requests if frugal, or 20 ticks"),
    ] = 0
    frugal: Annotated[
        bool, Meta(description="with measured demand: plan, send and fetch only where that pays")
    ] = False

    # What a scenario of format 1 takes in place of the defaults.
    format_1_defaults: ClassVar[Mapping[str, Any]] = {"frugal": False}


def window_seconds(policy: ScheduledPolicy) -> float:
    """For what a policy times by its window, which has no length if it is sized by requests."""
    return policy.window or DEFAULT_WINDOW_TICKS * policy.tick


class PeriodicPolicy(ScheduledPolicy):
    """At each tick: rounds of messages with the neighbours, then a new placement."""

    rounds: Annotated[int, Meta(ge=0, description="rounds per tick")] = 1
    pre_rounds: Annotated[int, Meta(ge=0, description="rounds before traffic starts")] = 0
    overhead: Annotated[
        float, Meta(gt=0, description="if frugal: the share of the traffic that rounds may cost")
    ] = 0.03

    def peers(self) -> Iterable[int]:
        """The nodes that this one exchanges messages with. Each must name this one too."""
        return self.node.neighbours

    def send(self, round: int) -> Mapping[int, Any]:
        """This round's message for each peer that gets one. Rounds count from 0."""
        return {}

    def receive(self, round: int, messages: Mapping[int, Any]) -> None:
        """The peers' messages of this round. A silent peer has no entry."""

    def next_round(self, round: int) -> int:
        """The next round in which this node has work. Until then, or until a message or a tick
        comes, `send` and `receive` are not called."""
        return round + 1

    def placement(self) -> Placement | None:
        """What to hold from now on; the backend fetches and drops. None changes nothing."""
        return None

    def has_settled(self) -> bool:
        """If frugal: False asks for another plan, although the placement stayed the same."""
        return True

    def saved_requests(self, obj: int) -> float:
        """If frugal: the requests per second that a copy here keeps from the origin.

        It decides whether a wanted object is fetched. With 0 the node waits for a reply that
        brings it, which is best where all that it would serve passes this node anyway.
        """
        return 0


class CentralPolicy(ScheduledPolicy):
    """Runs in the controller, on demand read from its flow counters."""

    def place(
        self, network: NetworkView, demand: Sequence[Mapping[int, float]]
    ) -> Mapping[int, Placement]:
        """What each node is to hold. A node that is left out keeps what it has."""
        if ranks_holders(self):
            return {}
        raise NotImplementedError(f"{type(self).__name__} must define place()")

    def rank_holders(self, network: NetworkView, loads: Loads) -> Mapping[int, Iterable[int]]:
        """Under `nearest` routing: for each cache, those that may serve its misses, best first.
        A cache that is left out keeps its list."""
        return {}

    def saved_requests(self, node: int, obj: int) -> float:
        """As for a periodic policy, for a copy at this node."""
        return 0


def ranks_holders(policy: Policy) -> bool:
    return isinstance(policy, CentralPolicy) and overrides(policy, CentralPolicy.rank_holders)
