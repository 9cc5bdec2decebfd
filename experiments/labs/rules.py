"""What a submission may not do, whatever its figures are."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cachelab.cache_app.confinement import Confinement
from cachelab.cache_app.policies.base import names_caches
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.policies.routing import ROUTINGS

from ..model.experiment import Experiment
from ..model.future import knows_future
from ..model.recording import Recording
from ..model.schema import Scenario

_ALLOW = "A teacher can allow that with `{} = true` under [submission]."


class Refusal(Exception):
    """The submission broke a rule, and so has failed."""


class Rules:
    def __init__(self, scenario: Scenario) -> None:
        self._section = scenario.submission
        self._is_expected = scenario.metrics.expected
        self.confinement = Confinement(may_grow=self._section.grow)

    def check_policy(self, spec: PolicySpec, table: Mapping[str, Any]) -> None:
        """`table` has the keys that the scenario itself gives this policy."""
        oracle, routing = self._section.oracle, self._section.routing
        if not oracle and knows_future(spec):
            raise Refusal(
                "The submission's eviction is told the future requests, which this scenario does "
                f"not allow. Decide by the past ones. {_ALLOW.format('oracle')}"
            )
        if oracle is None:
            # The expected account makes no requests that a policy could count.
            oracle = self._is_expected or table.get("demand") == "oracle"
        for policy in (member.create() for member in spec.members()):
            demand = getattr(policy, "demand", None)
            if not oracle and isinstance(demand, str) and demand == "oracle":
                raise Refusal(
                    'The submission sets demand = "oracle", which this scenario does not allow. '
                    f"Count the requests instead. {_ALLOW.format('oracle')}"
                )
            if routing and (
                type(policy.make_routing()) is not ROUTINGS[routing] or names_caches(policy)
            ):
                raise Refusal(
                    "The submission sends misses elsewhere than this scenario allows. "
                    f'Use routing = "{routing}", without caches_to_ask().'
                )

    def check_sizes(self, experiment: Experiment, recording: Recording) -> None:
        if self._section.grow:
            return
        setting = experiment.setting
        for interval in recording.intervals:
            for node, usage in enumerate(interval.usage):
                if usage.has_grown:
                    raise Refusal(
                        f"The submission tried to enlarge the cache at {setting.network.name(node)}"
                        f" beyond its {setting.capacities[node]:,} bytes. Keep each cache to its "
                        f"size. {_ALLOW.format('grow')}"
                    )

    @contextmanager
    def keeping_rates(self, experiment: Experiment) -> Iterator[None]:
        """The expected account comes from the true rates, which a cheat can dig out."""
        workload = experiment.workload
        times = [0, *workload.changes()] if self._is_expected else []
        before = [list(map(dict, workload.true_rates(time))) for time in times]
        yield
        if [workload.true_rates(time) for time in times] != before:
            raise Refusal("The submission changed the demand that it was shown. Change a copy.")
