"""The cache daemon: joins a node to its users, its neighbours, the controller and the run."""

from __future__ import annotations

import logging
import socket

import msgspec

from cachelab.topos import addresses
from cachelab.topos.addresses import Role

from ..catalog import Catalog
from ..http.client import Endpoint
from ..http.server import Limits, listen_for_content, serve
from ..node import Node, NodeSpec
from ..planner import PlanEnd, Planner, TickStart
from ..rpc import codec
from ..rpc.channel import spawn
from ..site import Site
from ..usage import Usage
from ..watchdog import watch_policy
from .cache import Cache
from .front import Front
from .names import Inquirer
from .peers import SILENCE_SECONDS, Peers
from .process import serve_calls
from .reporter import Reporter
from .router import Router
from .upstream import Upstream, by_content_address

log = logging.getLogger(__name__)


class DaemonSpec(msgspec.Struct):
    # Of every node.
    names: list[str]
    node: NodeSpec
    catalog: Catalog
    site: Site
    controller_socket: str
    # Whether a reply waits until the switches know what its request changed in the store.
    waits_for_rules: bool
    # By which the run's daemons know each other.
    secret: bytes
    # How long shaped links can keep a message waiting.
    queueing_seconds: float
    # Whether a connection may carry requests for other objects than the one that it was opened for.
    shares_connections: bool
    # Whether a user's app may steer the next request elsewhere.
    has_apps: bool
    # Whether the controller must be asked for each rule.
    steers_on_demand: bool
    # Whether the run counts the requests of programs such as curl at this node.
    is_visited: bool


class Daemon:
    async def start(self, encoded: bytes) -> None:
        spec = codec.decode_as(encoded, DaemonSpec)
        self._node = node = Node(spec.node, spec.catalog)
        self._planner = Planner(node)
        locate = by_content_address(node.id, spec.catalog)
        rules_change = node.routing.uses_directory or spec.has_apps
        has_one_server = spec.shares_connections and node.routing.has_one_server(spec.catalog)
        reporter = Reporter(node, len(spec.names), spec.waits_for_rules, spec.steers_on_demand)
        upstream = Upstream(
            spec.catalog,
            locate,
            rules_change,
            spec.queueing_seconds,
            has_one_server,
            spec.node.passes_time,
            reporter if spec.steers_on_demand and not node.is_idle else None,
        )
        self._cache = (
            Router(node, upstream, locate)
            if node.is_idle
            else Cache(node, upstream, reporter.announce, spec.waits_for_rules)
        )
        neighbours = {
            n: (addresses.ip(Role.HOST, n), addresses.PEER_PORT) for n in sorted(node.peers)
        }
        self._peers = Peers(
            node.id, neighbours, spec.secret, SILENCE_SECONDS + spec.queueing_seconds
        )
        if node.peers:
            own_address = addresses.ip(Role.HOST, node.id), addresses.PEER_PORT
            await self._peers.listen(socket.create_server(own_address))
        next_cache, origin = (
            Endpoint(addresses.ip(Role.HOST, node.id), address, addresses.HTTP_PORT)
            for address in (addresses.ASK_NEXT, addresses.ASK_ORIGIN)
        )
        inquirer = Inquirer(next_cache, origin, spec.queueing_seconds)
        front = Front(node, self._cache, spec.site, spec.names, inquirer)
        self._visits = front.visits
        if not spec.is_visited:
            self._visits.keep_none()
        limits = Limits().longer_by(spec.queueing_seconds)
        await serve(listen_for_content(addresses.HTTP_PORT), front.handle, limits, front.heeded)
        if node.is_idle:
            return
        spawn(
            reporter.keep_registered(
                spec.controller_socket,
                {"boundaries": upstream.set_boundaries, "place": self._place},
                upstream.forget_boundaries,
            )
        )
        log.info("node %d, %r, runs %r", node.id, spec.names[node.id], spec.node.policy.label)

    def begin_tick(self, argument: tuple[int, dict[int, float] | None]) -> TickStart:
        return self._planner.begin_tick(*argument)

    def begin_plan(self, _: None) -> None:
        self._planner.begin_plan()

    async def exchange(self, rounds: tuple[int, int]) -> dict[int, int]:
        for round in range(*rounds):
            messages = self._planner.send(round)
            if self._node.peers:
                messages = await self._peers.exchange(round, messages)
            self._planner.receive(round, messages)
        return self._planner.end_exchange()

    async def end_plan(self, _: None) -> PlanEnd:
        end = self._planner.end_plan()
        await self._cache.announced()
        return end

    async def fetch_moves(self, _: None) -> None:
        await self._cache.fetch_moves(self._planner)

    async def store_fetched(self, _: None) -> None:
        self._planner.store_fetched()
        await self._cache.announced()

    def usage(self, with_held: bool) -> Usage:
        return self._node.take_usage(with_held)

    def set_clock(self, zero: float) -> None:
        self._visits.zero = zero

    def visits(self, _: None) -> bytes:
        """Those that have ended since the last call."""
        return codec.encode(self._visits.take())

    def is_busy(self, _: None) -> bool:
        """Whether a long response is still under way."""
        return bool(self._visits.under_way or self._cache.is_filling)

    def contents(self, _: None) -> tuple[dict[int, bytes], int, int]:
        store = self._node.store
        return codec.pack_masks(store.held), store.used, store.capacity

    def report(self, _: None) -> bytes:
        return self._node.report()

    def fault(self, _: None) -> str | None:
        return self._cache.last_fault

    def final_figures(self, _: None) -> tuple[Usage, bytes]:
        """What the run's accounts would lose with this process."""
        return self._node.take_usage(), self._node.report()

    async def _place(self, assignment: bytes) -> None:
        self._planner.assign(assignment)
        await self._cache.announced()


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    watch_policy(may_end_process=True)
    daemon = Daemon()
    serve_calls(
        {
            "start": daemon.start,
            "begin_tick": daemon.begin_tick,
            "begin_plan": daemon.begin_plan,
            "exchange": daemon.exchange,
            "end_plan": daemon.end_plan,
            "fetch_moves": daemon.fetch_moves,
            "store_fetched": daemon.store_fetched,
            "usage": daemon.usage,
            "set_clock": daemon.set_clock,
            "visits": daemon.visits,
            "is_busy": daemon.is_busy,
            "contents": daemon.contents,
            "report": daemon.report,
            "fault": daemon.fault,
            "final_figures": daemon.final_figures,
        }
    )
