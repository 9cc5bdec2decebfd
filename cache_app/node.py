"""One node's behaviour, without input or output. The daemon and the simulator both drive it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from random import Random
from typing import Any

import msgspec

from .catalog import Catalog
from .chunks import first_run, lowest_bit, mask_of, runs
from .demand import Demand
from .hooks import overrides
from .placement import PolicyError, size_of, to_masks
from .policies import PeriodicPolicy, Reply, Request
from .policies.base import constant_admission, stores_replies, watches_requests
from .policies.registry import PolicySpec, evictions
from .policies.routing import ROUTINGS
from .rpc import codec
from .store import Store

MAX_FIELD_BYTES = 1024
MAX_OBJECTS_SHOWN = 500
NO_CHUNKS = range(0)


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


class Usage(msgspec.Struct, array_like=True):
    """What a node stores now, and the overhead it caused since it was last asked, in bytes."""

    stored: int = 0
    control: int = 0
    placement: int = 0
    # The stored chunks by object, packed; None if not asked for, or too many.
    held: dict[int, bytes] | None = None


class Node:
    """A store and the policy that runs it. To the policy this is a `NodeView`."""

    def __init__(self, spec: NodeSpec, catalog: Catalog) -> None:
        self.id = spec.id
        self.neighbours: Mapping[int, float] = spec.neighbours
        self.now = 0.0
        self.is_isolated = False
        self.wakes_at = 0
        self._own_trail = (spec.id,)
        self._origin_costs = spec.origin_costs
        self.catalog = catalog
        self.random = Random(f"{spec.seed}/policy/{spec.id}")
        self.plan: Any = codec.decode(spec.plan)

        self.policy = policy = spec.policy.create()
        eviction_random = Random(f"{spec.seed}/eviction/{spec.id}")
        self.store = Store(catalog, evictions.load(policy.eviction)(spec.capacity, eviction_random))
        self.routing = ROUTINGS[policy.routing]
        if self.routing.uses_directory:
            self.store.track_changes()
        self._demand = Demand(1, 1)
        self.measures_demand = False
        if isinstance(policy, PeriodicPolicy):
            self._demand = Demand(policy.tick, policy.window)
            self.measures_demand = policy.demand == "measured"
        self._usage = Usage()
        policy.node = self
        policy.start()
        self.may_admit = stores_replies(policy)
        self.watches_requests = watches_requests(policy)
        self.constant_admission = constant_admission(policy)
        self.peers: frozenset[int] = frozenset()
        if isinstance(policy, PeriodicPolicy) and overrides(policy, PeriodicPolicy.send):
            self.peers = frozenset(map(int, policy.peers()))

    @property
    def capacity(self) -> int:
        return self.store.eviction.capacity

    def origin_cost(self, obj: int) -> float:
        return self._origin_costs[self.catalog.producer(obj)]

    def resize(self, capacity: int) -> None:
        if capacity < 0:
            raise PolicyError(f"it resized its cache to {capacity} bytes")
        self.store.resize(int(capacity))

    def drop(self, obj: int) -> None:
        self.store.drop(obj, self.store.held.get(obj, 0))

    def isolate(self, isolated: bool) -> None:
        if not self.routing.uses_directory:
            raise PolicyError("it isolated a node, which needs nearest routing")
        if isolated != self.is_isolated:
            self.is_isolated = isolated
            self.store.track_changes()

    def held(self) -> Mapping[int, Sequence[range]]:
        return {obj: list(runs(self.store.held[obj])) for obj in sorted(self.store.held)}

    def demand(self) -> Mapping[int, float]:
        return self._demand.rates

    # Traffic

    def take_announcement(self) -> dict[int, int]:
        """For each object that changed, the chunks that other nodes may now fetch here."""
        changes = self.store.take_changes()
        return dict.fromkeys(changes, 0) if self.is_isolated else changes

    def count_user_request(self, obj: int) -> None:
        if self.measures_demand:
            self._demand.current[obj] += 1

    def next_request(self, obj: int, needed: int) -> Request:
        """The next part of a user's request. Stored parts go first, before a fill evicts them."""
        stored = needed & self.store.held.get(obj, 0)
        return Request(obj, first_run(stored or needed), self.id)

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

    def look_up(self, request: Request) -> Reply | None:
        """The reply, if this node has one. If the request is to `probe`, that comes next."""
        self.policy.on_request(request)
        if request.probe and not self.routing.follows_path:
            raise PolicyError("it sent a probe, which needs on-path routing")
        if request.object not in self.store.held and request.chunks:
            return None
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

    def pass_on(self, request: Request, chunks: range) -> Request:
        """The request as the next server will see it."""
        fields = self.carry(request.fields) if request.fields else {}
        return Request(request.object, chunks, request.client, request.hops + 1, fields)

    def pass_back(self, request: Request, reply: Reply, data: bytes | None = None) -> None:
        """Takes in a reply from above, and leaves it ready to go further down."""
        reply.trail = self._own_trail + reply.trail
        if reply.fields:
            reply.fields = self.carry(reply.fields)
        # Not at the look-up: chunks that the reply lacks are asked for again and would count twice.
        if self.store.counts_misses:
            self.store.note_miss(request.object, reply.chunks)
        if self.policy.admit(request, reply):
            self.store.put(request.object, reply.chunks, data)

    def carry(self, fields: dict[str, Any]) -> dict[str, Any]:
        """The fields as they are after crossing a link, which counts as control traffic."""
        encoded = codec.encode(fields)
        if len(encoded) > MAX_FIELD_BYTES:
            raise PolicyError(f"its fields take {len(encoded)} bytes, over {MAX_FIELD_BYTES}")
        self._usage.control += len(encoded)
        carried: dict[str, Any] = codec.decode(encoded)
        return carried

    # Ticks

    def begin_tick(self, number: int, true_rates: Mapping[int, float] | None) -> range:
        """Updates demand and returns this tick's rounds. Tick 0 comes before any traffic."""
        policy = self._periodic
        self.now = round(number * policy.tick, 9)
        self.wakes_at = 0
        self._demand.update(number, true_rates)
        stop = policy.pre_rounds + number * policy.rounds
        return range(stop - policy.rounds if number else 0, stop)

    def send(self, round: int) -> dict[int, bytes]:
        messages: dict[int, bytes] = {}
        if round < self.wakes_at:
            return messages
        for neighbour, message in self._periodic.send(round).items():
            if neighbour not in self.peers:
                raise PolicyError(f"it sent to node {neighbour!r}, which is not a peer")
            messages[int(neighbour)] = encoded = codec.encode(message)
            self._usage.control += len(encoded)
        return messages

    def receive(self, round: int, messages: Mapping[int, bytes]) -> None:
        if round < self.wakes_at and not messages:
            return
        decoded = {sender: codec.decode(messages[sender]) for sender in sorted(messages)}
        self._periodic.receive(round, decoded)
        self.wakes_at = max(round + 1, self._periodic.next_round(round))

    def end_tick(self) -> list[tuple[int, range]]:
        """Adopts the policy's placement, and returns the chunks to fetch for it."""
        placement = self._periodic.placement()
        return [] if placement is None else self._adopt(to_masks(placement, self.catalog))

    def assign(self, assignment: bytes) -> list[tuple[int, range]]:
        """Adopts the controller's placement, and returns the chunks to fetch for it."""
        self._usage.control += len(assignment)
        return self._adopt(codec.unpack_masks(codec.decode(assignment)))

    def place(self, obj: int, chunks: range, data: bytes | None = None) -> None:
        """Stores chunks that were fetched for a placement."""
        self._usage.placement += self.catalog.bytes_in(obj, chunks)
        self.store.put(obj, chunks, data, is_placed=True)

    def report(self) -> bytes:
        return codec.encode(dict(self.policy.report()))

    def take_usage(self, with_held: bool = False) -> Usage:
        usage, self._usage = self._usage, Usage()
        usage.stored = self.store.used
        if with_held and len(self.store.held) <= MAX_OBJECTS_SHOWN:
            usage.held = codec.pack_masks(self.store.held)
        return usage

    def _adopt(self, wanted: dict[int, int]) -> list[tuple[int, range]]:
        size = size_of(wanted, self.catalog)
        if size > self.capacity:
            raise PolicyError(f"it placed {size} bytes in a cache of {self.capacity}")
        held = self.store.held
        for obj, mask in list(held.items()):
            if unwanted := mask & ~wanted.get(obj, 0):
                self.store.drop(obj, unwanted)
        lacking = [obj for obj, mask in wanted.items() if mask != held.get(obj)]
        return [
            (obj, run) for obj in sorted(lacking) for run in runs(wanted[obj] & ~held.get(obj, 0))
        ]

    @property
    def _periodic(self) -> PeriodicPolicy:
        assert isinstance(self.policy, PeriodicPolicy)
        return self.policy
