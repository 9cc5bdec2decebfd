"""One policy's nodes, and the ways that requests and messages take between them."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from cachelab.cache_app.chunks import mask_of
from cachelab.cache_app.node import NO_CHUNKS, Node
from cachelab.cache_app.placement import PolicyError
from cachelab.cache_app.planner import Planner
from cachelab.cache_app.policies import CentralPolicy, Reply, Request
from cachelab.cache_app.policies.base import ScheduledPolicy
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.usage import Usage
from cachelab.controller.central import CentralPlanner

from ..metrics.expected import Holdings, Rates, expected_second
from ..model.experiment import Experiment
from ..model.planning import Planning, Steps
from ..model.recording import Interval, Trail
from ..model.timeline import Tick
from ..workloads.batch import Batch
from .node_by_node import NodeByNode
from .routes import Routes
from .whole_objects import WholeObjects


class Simulation:
    """One policy on the network. Requests are served one at a time, and take no time."""

    def __init__(self, experiment: Experiment, spec: PolicySpec) -> None:
        setting = experiment.setting
        self.policy = policy = spec.create()
        self._specs = experiment.node_specs(spec)
        self.nodes = [Node(node, setting.catalog) for node in self._specs]
        for node in self.nodes:
            if one_sided := [peer for peer in node.peers if node.id not in self.nodes[peer].peers]:
                raise PolicyError(f"node {node.id} names peer {one_sided[0]}, but not the reverse")
        if experiment.scenario.metrics.expected and any(node.may_admit for node in self.nodes):
            raise PolicyError("it acts on passing requests, and metrics.expected makes none")
        self.planners = [Planner(node) for node in self.nodes]
        self.planning = Planning.of(policy, setting)
        self._expected_for: tuple[Holdings, set[int], Rates] | None = None
        self._experiment = experiment
        self._catalog = setting.catalog
        self._routes = Routes(setting, policy)
        self._central = (
            CentralPlanner(policy, setting) if isinstance(policy, CentralPolicy) else None
        )
        self._counts_demand = bool(self._central) or any(n.measures_demand for n in self.nodes)
        self._prepare_fast_paths()

    @property
    def best_batch(self) -> int:
        """The requests that are worth gathering for one call of `serve`."""
        return self._node_by_node.best_batch if self._node_by_node else 1

    def serve(self, batch: Batch, interval: Interval) -> None:
        """Adds the requests to the interval, with the outcome of `request` for each in turn."""
        if self._whole_objects is None:
            for client, obj in batch.requests():
                served = self.request(client, obj)
                interval.add_delivery(client, served, self._catalog.producer(obj))
            return
        # Counts show only at the next tick, so they may run ahead of the requests.
        if self._counts_demand:
            for client, obj in batch.requests():
                self._count(client, obj)
        if self._node_by_node and len(batch.times) >= self._node_by_node.least_batch:
            self._node_by_node.serve(batch, interval)
        else:
            self._whole_objects.serve(batch, interval)

    def request(self, client: int, obj: int) -> dict[Trail, int]:
        """Serves a whole object, and returns the bytes that came by each trail."""
        node, catalog = self.nodes[client], self._catalog
        if self._counts_demand:
            self._count(client, obj)
        served: dict[Trail, int] = {}
        needed = mask_of(catalog.chunks(obj))
        while needed:
            reply = self._obtain(node, node.next_request(obj, needed))
            needed ^= mask_of(reply.chunks)
            served[reply.trail] = served.get(reply.trail, 0) + catalog.bytes_in(obj, reply.chunks)
        if self._routes.follow_holdings:
            self._routes.announce(node)
        return served

    def expected(self, time: float) -> Interval:
        """A second's expected traffic, with what the caches hold now and the rates at `time`."""
        held = [node.store.held for node in self.nodes]
        isolated = {node.id for node in self.nodes if node.is_isolated}
        rates = self._experiment.workload.true_rates(time)
        if self._expected_for != (held, isolated, rates):
            setting, routing = self._experiment.setting, self._routes.routing
            self._expected = expected_second(setting, routing, held, rates, isolated)
            self._expected_for = [dict(masks) for masks in held], isolated, rates
        return self._expected

    def tick(self, tick: Tick) -> None:
        assert isinstance(self.policy, ScheduledPolicy)
        rates = self._experiment.told_rates(self.policy, tick.time)
        if self._central:
            has_moves = self._assign(self._central.tick(tick.number, rates))
        else:
            assert self.planning
            has_moves = self._follow(self.planning.tick(tick.number, rates))
        if has_moves:
            for planner in self._live_planners():
                for obj, chunks in planner.take_moves():
                    self._fetch(planner, obj, chunks)
            for planner in self._live_planners():
                planner.store_fetched()
                self._routes.announce(planner.node)

    def usage(self, with_held: bool) -> list[Usage]:
        return [node.take_usage(with_held) for node in self.nodes]

    def reports(self) -> list[bytes]:
        return [node.report() for node in self.nodes]

    def _live(self) -> list[Node]:
        return self.nodes

    def _live_planners(self) -> list[Planner]:
        return [self.planners[node.id] for node in self._live()]

    def _assign(self, assignments: dict[int, bytes]) -> bool:
        for number, assignment in assignments.items():
            self.planners[number].assign(assignment)
            self._routes.announce(self.nodes[number])
        return bool(assignments)

    def _follow(self, steps: Steps) -> bool:
        name, argument = next(steps)
        while True:
            results = self._step(name, argument)
            try:
                name, argument = steps.send(results)
            except StopIteration as end:
                return bool(end.value)

    def _step(self, name: str, argument: Callable[[int], Any]) -> dict[int, Any]:
        if name == "exchange":
            return self._exchange(range(*argument(0)))
        results = {}
        for planner in self._live_planners():
            node = planner.node
            results[node.id] = getattr(planner, name)(*argument(node.id) or ())
            if name == "end_plan":
                self._routes.announce(node)
        return results

    def _send(self, planner: Planner, round: int) -> dict[int, bytes]:
        return planner.send(round)

    def _prepare_fast_paths(self) -> None:
        parts = self._catalog, self.nodes, self._routes
        is_lean = WholeObjects.suits(self._catalog, self.nodes)
        self._whole_objects = WholeObjects(*parts) if is_lean else None
        self._node_by_node = NodeByNode(*parts) if NodeByNode.suits(*parts) else None

    def _count(self, client: int, obj: int) -> None:
        self.nodes[client].count_user_request(obj)
        if self._central:
            self._central.count(client, obj)

    def _exchange(self, rounds: range) -> dict[int, dict[int, int]]:
        """Visits only the nodes that are awake or get a message."""
        due, senders = defaultdict(set), set()
        for planner in self._live_planners():
            due[max(planner.wakes_at, rounds.start)].add(planner.node.id)
        for round in rounds:
            awake = sorted(due.pop(round, ()))
            senders.update(awake)
            inboxes: dict[int, dict[int, bytes]] = {number: {} for number in awake}
            for number in awake:
                for peer, message in self._send(self.planners[number], round).items():
                    inboxes.setdefault(peer, {})[number] = message
            for number, inbox in inboxes.items():
                self.planners[number].receive(round, inbox)
                due[self.planners[number].wakes_at].add(number)
        return {number: self.planners[number].end_exchange() for number in senders}

    def _obtain(self, node: Node, request: Request) -> Reply:
        routes, missed = self._routes, []
        while (reply := node.look_up(request)) is None:
            missed.append((node, request))
            server, chunks = routes.next_server(node, request.object, node.missing_run(request))
            request = node.pass_on(request, chunks)
            if server == routes.origin:
                reply = Reply(chunks, (server,))
                break
            node = self.nodes[server]
        else:
            if request.probe:
                self._probe(node, request, reply)
        for node, request in reversed(missed):
            node.pass_back(request, reply)
        return reply

    def _probe(self, node: Node, request: Request, hit: Reply) -> None:
        server, _ = self._routes.next_server(node, request.object, NO_CHUNKS)
        probe, answer = node.pass_on(request, NO_CHUNKS), Reply(NO_CHUNKS, (server,))
        if server != self._routes.origin:
            answer = self._obtain(self.nodes[server], probe)
        node.end_probe(request, hit, answer)

    def _fetch(self, planner: Planner, obj: int, chunks: range) -> None:
        """For a placement: like `_obtain`, but no policy sees it, and it counts as no hit."""
        while chunks:
            node, request = planner.node, Request(obj, chunks, planner.node.id)
            trail = [node.id]
            while not (served := node.held_run(request)):
                server, served = self._routes.next_server(node, obj, node.missing_run(request))
                trail.append(server)
                if server == self._routes.origin:
                    break
                node, request.chunks = self.nodes[server], served
            planner.note_fetched(obj, served, trail)
            chunks = chunks[len(served) :]
