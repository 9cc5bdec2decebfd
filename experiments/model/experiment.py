"""A checked scenario with its files read: all that a backend needs."""

from collections.abc import Sequence
from typing import Any

import msgspec

from cachelab.cache_app.node import NodeSpec
from cachelab.cache_app.placement import PolicyError
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.setting import Setting
from cachelab.cache_app.site import Site

from ..workloads import Trace, Workload
from .future import futures, knows_future
from .outage import Outage
from .schema import Scenario

_MOST_HOLDINGS = 5000


class Client(msgspec.Struct):
    # Its [[client]] table's place in the scenario.
    table: int
    node: int
    command: str
    start: float
    time_limit: float


class Experiment(msgspec.Struct):
    # The scenario's file, for messages.
    name: str
    # With every default filled in; its policies are in `policies`.
    scenario: Scenario
    setting: Setting
    workload: Workload
    policies: list[PolicySpec]
    # Seconds per row of the time series.
    interval: float
    site: Site = msgspec.field(default_factory=Site)
    # What is down from each of these times on.
    outages: dict[float, Outage] = {}
    # How the set-up makes the comparison say less than it seems to.
    cautions: list[str] = []
    clients: list[Client] = []

    @property
    def has_workload(self) -> bool:
        """False where only the clients make requests."""
        return self.scenario.workload.kind != "none"

    @property
    def duration(self) -> float:
        """With clients, the most that a run can last."""
        return longest_run(self.workload.duration, self.clients)

    @property
    def shares_connections(self) -> bool:
        """Whether one may carry requests for other content addresses than its own. A capture
        should show each request beside its address, and a user's app may steer by that."""
        return not (self.scenario.emulation.capture or self.scenario.emulation.apps)

    def node_specs(self, policy: PolicySpec) -> list[NodeSpec]:
        """Runs the policy's set-up step, and gives each node its part."""
        setting, network = self.setting, self.setting.network
        plans = {id(member): self._plans(member) for member in policy.members()}
        producers, passes_time = setting.catalog.homes, policy.needs_time()
        known = futures(setting, self.workload, policy) if knows_future(policy) else {}
        return [
            NodeSpec(
                id=node,
                neighbours=network.neighbours(node),
                origin_costs={p: setting.paths.from_origin(node, p).cost for p in producers},
                capacity=setting.capacities[node],
                seed=setting.seed,
                policy=policy.at(node),
                plan=codec.encode(plans[id(policy.at(node))][node]),
                node_count=len(network.nodes),
                routers=network.routers,
                duration=self.duration,
                future=known.get(node, b""),
                passes_time=passes_time,
                confinement=setting.confinement if policy in self.policies[-1:] else None,
            )
            for node in network.nodes
        ]

    def _plans(self, policy: PolicySpec) -> Sequence[Any]:
        planner, nodes = policy.create(), len(self.setting.capacities)
        plans = planner.plan(self.setting.view("plan", planner))
        if plans is not None and len(plans) != nodes:
            raise PolicyError(f"its plan has {len(plans)} entries for {nodes} nodes")
        return [None] * nodes if plans is None else plans

    def requests(self) -> int:
        """For one policy, the warm-up included; where chance decides, the expected number."""
        if isinstance(self.workload, Trace):
            return self.workload.request_count
        return round(float(self.workload.intensity().expected[-1]))

    def keeps_holdings(self, time: float) -> bool:
        """Whether to record the caches' contents at this time. A large run keeps only the last."""
        samples = self.duration / self.interval * len(self.setting.capacities)
        return samples <= _MOST_HOLDINGS or time == self.duration

    def queueing_seconds(self) -> float:
        """A generous limit on how long shaped links can keep a request waiting: all that are in
        flight, each for the largest object, on every slow link in turn."""
        network = self.setting.network
        rates = [link.bandwidth_mbps for link in network.links + network.origin_links]
        bits = 8 * self.scenario.emulation.concurrency * max(self.setting.catalog.sizes)
        return sum(bits / (rate * 1e6) for rate in rates if rate)


def longest_run(workload_seconds: float, clients: Sequence[Client]) -> float:
    return max([workload_seconds, *(client.start + client.time_limit for client in clients)])
