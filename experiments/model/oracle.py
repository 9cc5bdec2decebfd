"""The true rates, as a policy with `demand = "oracle"` is told them."""

from collections import defaultdict
from collections.abc import Mapping

from cachelab.cache_app.policies import Policy
from cachelab.cache_app.policies.base import ScheduledPolicy

from .experiment import Experiment

Rates = list[Mapping[int, float]]


class Oracle:
    """A router's demand counts toward the caches that serve it."""

    def __init__(self, experiment: Experiment, policy: Policy) -> None:
        self._is_asked = isinstance(policy, ScheduledPolicy) and policy.demand == "oracle"
        self._workload, self._setting = experiment.workload, experiment.setting
        self._routing = experiment.setting.routing(policy)
        # Policies notice new demand by its identity.
        self._last: tuple[Rates, Rates] | None = None

    def rates(self, time: float) -> Rates | None:
        if not self._is_asked:
            return None
        by_user = self._workload.true_rates(time)
        if self._last is None or self._last[0] is not by_user:
            self._last = by_user, self._by_cache(by_user)
        return self._last[1]

    def _by_cache(self, by_user: Rates) -> Rates:
        setting, rates = self._setting, list(by_user)
        sums: dict[int, defaultdict[int, float]] = {}
        for router in sorted(setting.network.routers):
            rates[router], servers = {}, {}
            for obj, rate in by_user[router].items():
                way = setting.catalog.producer(obj), self._routing.responsible_cache(obj)
                if way not in servers:
                    servers[way] = setting.serving_cache(self._routing, router, obj)
                if (cache := servers[way]) != setting.network.origin:
                    if cache not in sums:
                        sums[cache] = defaultdict(float, by_user[cache])
                    sums[cache][obj] += rate
        for cache, demand in sums.items():
            rates[cache] = dict(sorted(demand.items()))
        return rates
