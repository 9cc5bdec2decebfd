"""A checked scenario with its files read: all that a backend needs."""

from collections.abc import Iterable, Mapping

import msgspec

from cachelab.cache_app.node import NodeSpec
from cachelab.cache_app.placement import PolicyError
from cachelab.cache_app.policies.base import ScheduledPolicy
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.setting import Setting
from cachelab.cache_app.site import Site

from ..workloads import Workload
from .outage import Outage
from .schema import Scenario

_MOST_HOLDINGS = 5000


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

    def node_specs(self, policy: PolicySpec) -> list[NodeSpec]:
        """Runs the policy's set-up step, and gives each node its part."""
        setting, network = self.setting, self.setting.network
        plans = policy.create().plan(setting.view("plan"))
        if plans is not None and len(plans) != len(network.nodes):
            raise PolicyError(f"its plan has {len(plans)} entries for {len(network.nodes)} nodes")
        producers: Iterable[int | None] = set(setting.catalog.producers or ()) or [None]
        return [
            NodeSpec(
                id=node,
                neighbours=network.neighbours(node),
                origin_costs={p: setting.paths.from_origin(node, p).cost for p in producers},
                capacity=setting.capacities[node],
                seed=setting.seed,
                policy=policy,
                plan=codec.encode(None if plans is None else plans[node]),
            )
            for node in network.nodes
        ]

    def keeps_holdings(self, time: float) -> bool:
        """Whether to record the caches' contents at this time. A large run keeps only the last."""
        samples = self.workload.duration / self.interval * len(self.setting.capacities)
        return samples <= _MOST_HOLDINGS or time == self.workload.duration

    def queueing_seconds(self) -> float:
        """A generous limit on how long shaped links can keep a request waiting: all that are in
        flight, each for the largest object, on every slow link in turn."""
        network = self.setting.network
        rates = [link.bandwidth_mbps for link in network.links + network.origin_links]
        bits = 8 * self.scenario.emulation.concurrency * max(self.setting.catalog.sizes)
        return sum(bits / (rate * 1e6) for rate in rates if rate)

    def told_rates(self, policy: ScheduledPolicy, time: float) -> list[Mapping[int, float]] | None:
        """The true rates, if the policy is to be told them."""
        return self.workload.true_rates(time) if policy.demand == "oracle" else None
