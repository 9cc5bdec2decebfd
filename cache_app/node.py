"""One node's answers to traffic, without input or output. The daemon and the simulator both
drive it. What it does at a tick is in `planner`."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from random import Random
from typing import Any

import msgspec

from . import trails
from .catalog import Catalog
from .chunks import first_run, lowest_bit, mask_of, runs
from .confinement import Confinement, Guard
from .demand import Demand
from .eviction.belady import Belady
from .frugal.pinning import Pinning
from .frugal.window import demand_for
from .hooks import blamed_on, blaming, overrides, takes
from .http.messages import RESPONSE_HEAD_BYTES
from .placement import PolicyError, require
from .policies import Ask, PeriodicPolicy, Policy, Reply, Request
from .policies.base import (
    constant_admission,
    is_frugal,
    names_caches,
    stores_replies,
    watches_requests,
)
from .policies.registry import PolicySpec, evictions
from .rpc import codec
from .store import Store
from .usage import Usage

MAX_FIELD_BYTES = 1024
MAX_OBJECTS_SHOWN = 500
NO_CHUNKS = range(0)


def too_many_fields(size: int) -> PolicyError:
    return PolicyError(f"its fields take {size} bytes, over {MAX_FIELD_BYTES}")


class NodeSpec(msgspec.Struct):
    id: int
    neighbours: dict[int, float]
    # By producer; under None where objects have none.
    origin_costs: dict[int | None, float]
    capacity: int
    seed: int
    policy: PolicySpec
    # Encoded, so that the policy gets the same types on both backends.
    plan: bytes
    node_count: int
    routers: frozenset[int] = frozenset()
    # Of the workload.
    duration: float = 0
    # For an eviction that knows the future: the objects that will be asked for, as 32-bit numbers.
    future: bytes = b""
    # Whether a daemon's requests must carry their time.
    passes_time: bool = False
    # For a policy that is being graded.
    confinement: Confinement | None = None


class Node:
    """A store and the policy that runs it. To the policy this is a `NodeView`.

    An *idle* one stands for a router. Its policy is started and gives a report, and no more.
    """

    def __init__(self, spec: NodeSpec, catalog: Catalog) -> None:
        self.id = spec.id
        self.neighbours: Mapping[int, float] = spec.neighbours
        self.now = 0.0
        # The time of the latest tick; None for a policy without ticks.
        self.tick_time: float | None = None
        self._duration = spec.duration
        self.is_isolated = False
        self._own_trail = (spec.id,)
        self._origin_costs = spec.origin_costs
        self.catalog = catalog
        self.capacity = spec.capacity
        self.routers = spec.routers
        # Routers are not counted, so that adding one changes no cache's random choices.
        rank = spec.id - sum(router < spec.id for router in spec.routers)
        self.random = Random(f"{spec.seed}/policy/{rank}")
        self.plan: Any = codec.decode(spec.plan)

        self.policy = policy = spec.policy.create()
        eviction_random = Random(f"{spec.seed}/eviction/{rank}")
        eviction = evictions.load(policy.eviction)(spec.capacity, eviction_random)
        if isinstance(eviction, Belady):
            eviction.foresee(memoryview(spec.future).cast("i"), catalog.chunk_bits)
        self._guard = Guard(spec.confinement, spec.capacity) if spec.confinement else None
        if self._guard:
            eviction = self._guard.eviction(eviction)
        self.pinning = Pinning(eviction, catalog) if is_frugal(policy) else None
        self.store = Store(catalog, self.pinning or eviction)
        self._given_capacity = spec.capacity
        self.routing = policy.make_routing()
        self.idle_nodes = frozenset() if self.routing.runs_on_routers else spec.routers
        self.is_idle = spec.id in self.idle_nodes
        self._all_nodes = range(spec.node_count)
        if self.routing.uses_directory:
            self.store.track_changes()
        self.user_demand = Demand(1, 1)
        self.measures_demand = False
        if isinstance(policy, PeriodicPolicy):
            self.user_demand = demand_for(policy, catalog, spec.capacity, spec.node_count)
            self.measures_demand = policy.demand == "measured"
        self.usage = Usage()
        self._known_answers: set[type] = {bool}
        if self._guard:
            self._guard.start(policy, self)
        else:
            policy.node = self
            policy.start()
        if overrides(policy, Policy.on_evict) and takes(policy.on_evict, 2):
            self.store.on_evict = policy.on_evict
        self.may_admit = stores_replies(policy)
        self.watches_requests = watches_requests(policy)
        self.names_caches = names_caches(policy)
        self.constant_admission = None if self.pinning else constant_admission(policy)
        self.peers: frozenset[int] = frozenset()
        if isinstance(policy, PeriodicPolicy) and overrides(policy, PeriodicPolicy.send):
            with blaming(policy.peers):
                peers = () if self.is_idle else policy.peers()
                require(peers, Iterable, "a list of nodes")
                self.peers = frozenset(map(int, peers)) - self.idle_nodes

    def origin_cost(self, obj: int) -> float:
        return self._origin_costs[self.catalog.producer(obj)]

    def resize(self, capacity: int) -> None:
        if capacity < 0:
            raise PolicyError(f"it resized its cache to {capacity} bytes")
        self.usage.has_grown |= bool(capacity > self._given_capacity)
        self.capacity = int(capacity)
        self.store.resize(self.capacity)

    def drop(self, obj: int) -> None:
        self.store.drop(obj, self.store.held.get(obj, 0))

    def isolate(self, isolated: bool) -> None:
        if not self.routing.uses_directory:
            raise PolicyError("it isolated a node, which needs nearest routing")
        if isolated != self.is_isolated and not self.is_idle:
            self.is_isolated = isolated
            self.store.track_changes()

    def held(self) -> Mapping[int, Sequence[range]]:
        return {obj: list(runs(self.store.held[obj])) for obj in sorted(self.store.held)}

    def demand(self) -> Mapping[int, float]:
        return self.user_demand.rates

    # Traffic

    def take_announcement(self) -> dict[int, int]:
        """For each object that changed, the chunks that other nodes may now fetch here."""
        changes = self.store.take_changes()
        self.usage.announcements += len(changes)
        return dict.fromkeys(changes, 0) if self.is_isolated else changes

    def count_user_request(self, obj: int) -> None:
        if self.measures_demand:
            self.user_demand.current[obj] += 1

    def next_request(self, obj: int, needed: int, client: int, time: float) -> Request:
        """The next part of a user's request. Stored parts go first, before a fill evicts them."""
        stored = needed & self.store.held.get(obj, 0)
        return Request(obj, first_run(stored or needed), client, time=time)

    def held_run(self, request: Request) -> range | None:
        """The stored chunks at the start of the request."""
        held, chunks = self.store.held.get(request.object, 0), request.chunks
        holds_first = held and held >> chunks.start & 1
        if not holds_first or not chunks:
            return None
        return chunks if len(chunks) == 1 else first_run(held & mask_of(chunks))

    def missing_run(self, request: Request) -> range:
        """The chunks to ask for after a miss: up to the next one that is stored."""
        # Bit 0 stands for the second chunk of the request.
        held_later = self.store.held.get(request.object, 0) >> (request.chunks.start + 1)
        if not held_later:
            return request.chunks
        return request.chunks[: lowest_bit(held_later).bit_length()]

    def may_wait(self, request: Request) -> bool:
        """Whether a miss may join another request's fetch, in the hope that the chunk is kept.
        Where requests can cross, two caches must not wait for each other."""
        may_cross = request.hops and (self.names_caches or self.routing.may_loop)
        return bool(self.may_admit and request.chunks and not may_cross)

    def look_up(self, request: Request) -> Reply | None:
        """The reply, if this node has one. If the request is to `probe`, that comes next."""
        self.now = request.time
        self.policy.on_request(request)
        is_miss = request.object not in self.store.held and request.chunks and not request.probe
        return None if is_miss else self.answer(request)

    def answer(self, request: Request) -> Reply | None:
        """The rest of `look_up`, once the policy has seen the request."""
        if request.probe and not self.routing.follows_path:
            raise PolicyError("it sent a probe, which needs on-path routing")
        probe_ends_here = not (request.chunks or request.probe)
        chunks = NO_CHUNKS if probe_ends_here else self.held_run(request)
        if chunks is None:
            return None
        self.store.touch(request.object, chunks)
        reply = Reply(chunks, self._own_trail)
        if not request.probe:
            self.policy.on_hit(request, reply)
        return reply

    def end_probe(self, request: Request, hit: Reply, answer: Reply) -> None:
        """The fields that a probe brought back go on with this node's own reply."""
        self.pass_back(request, answer)
        hit.fields = answer.fields

    def caches_to_ask(self, request: Request) -> list[Ask] | None:
        """The policy's choice after a miss, without the caches that already wait for the reply."""
        named = self.policy.caches_to_ask(request) if request.chunks else None
        if named is None:
            return None
        if not hasattr(named, "__iter__") or isinstance(named, (Ask, str)):
            problem = f"it gave {named!r}. Return a list, or None"
            raise blamed_on(self.policy.caches_to_ask, PolicyError(problem))
        asks = []
        for item in named:
            node, fetches = item if isinstance(item, Ask) else (item, False)
            if node not in self._all_nodes or node in self.idle_nodes:
                problem = f"it named {node!r}, which is no cache's number"
                raise blamed_on(self.policy.caches_to_ask, PolicyError(problem))
            if node != self.id and node not in request.via:
                asks.append(Ask(int(node), bool(fetches)))
        return asks

    def pass_on(self, request: Request, chunks: range, ask: Ask | None = None) -> Request:
        """The request as the next server will see it."""
        onward = Request(
            request.object, chunks, request.client, request.hops + 1, {}, False, request.time
        )
        if request.fields:
            # Only the reply tells whom they went to.
            onward.fields, request.sent_bytes = self._carry(request.fields)
        if ask:
            onward.fetches = ask.fetches
        if ask or request.via or self.routing.may_loop:
            onward.via = (*request.via, self.id)
        return onward

    def note_refusal(self, request: Request, cache: int) -> None:
        """The cache had nothing to give. Its answer counts as control traffic."""
        request.refusals += (trails.mark(cache, self.routing.runs_on_routers),)
        self.usage.control += RESPONSE_HEAD_BYTES
        self.usage.add_control((cache, self.id, None), RESPONSE_HEAD_BYTES)
        if request.sent_bytes:
            self.usage.add_control((self.id, cache, None), request.sent_bytes)

    def take_copy(self, obj: int, chunks: range, sender: int, data: bytes | None = None) -> None:
        """Stores chunks that were missed here, and then did not pass this node."""
        size = self.catalog.bytes_in(obj, chunks)
        self.usage.add_placement((self.id, sender), self.catalog.producer(obj), size)
        self.store.note_miss(obj, chunks)
        self.store.put(obj, chunks, data)

    def pass_back(self, request: Request, reply: Reply, data: bytes | None = None) -> None:
        """Takes in a reply from above, and leaves it ready to go further down."""
        self.now = request.time
        if request.refusals or reply.marked:
            reply.marked = self._own_trail + request.refusals + (reply.marked or reply.trail)
        reply.trail = self._own_trail + reply.trail
        if request.sent_bytes:
            leg = self.id, reply.trail[1], self.catalog.producer(request.object)
            self.usage.add_control(leg, request.sent_bytes)
        if reply.fields:
            self.receive_fields(request.object, reply)
        # Not at the look-up: chunks that the reply lacks are asked for again and would count twice.
        if self.store.counts_misses:
            self.store.note_miss(request.object, reply.chunks)
        answer = self.policy.admit(request, reply)
        # The usual answers spare a call.
        if answer is True or (
            (answer is not False or self.pinning)
            and self.keeps(answer, request.object, reply.chunks)
        ):
            self.store.put(request.object, reply.chunks, data)

    def keeps(self, answer: Any, obj: int, chunks: range) -> bool:
        """Whether to store a reply, given what `admit` has answered."""
        if type(answer) not in self._known_answers:
            # Each kind is looked at once. NumPy's truth values are no numbers, but have a dtype.
            self._known_answers.add(type(answer))
            if not (isinstance(answer, Number) or hasattr(answer, "dtype")):
                self.usage.odd_answers.add(reprlib.repr(answer))
        return bool(answer or (self.pinning and self.pinning.takes(obj, chunks)))

    def receive_fields(self, obj: int, reply: Reply) -> None:
        reply.fields, size = self._carry(reply.fields)
        self.usage.add_control((reply.trail[1], self.id, self.catalog.producer(obj)), size)

    def _carry(self, fields: dict[str, Any]) -> tuple[dict[str, Any], int]:
        """The fields as they arrive, and their bytes, which count as control traffic."""
        encoded = codec.encode(fields)
        if len(encoded) > MAX_FIELD_BYTES:
            raise too_many_fields(len(encoded))
        self.usage.control += len(encoded)
        return codec.decode(encoded), len(encoded)

    def report(self) -> bytes:
        self.now = self._duration if self.tick_time is None else self.tick_time
        with blaming(self.policy.report):
            report = self.policy.report()
            require(report, Iterable, "a dictionary")
            return codec.encode(dict(report))

    def take_usage(self, with_held: bool = False) -> Usage:
        usage, self.usage = self.usage, Usage()
        usage.stored = self.store.used
        usage.has_grown |= bool(self._guard and self._guard.was_tried)
        if with_held and len(self.store.held) <= MAX_OBJECTS_SHOWN:
            usage.held = codec.pack_masks(self.store.held)
        return usage
