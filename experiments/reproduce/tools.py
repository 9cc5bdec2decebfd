"""What the reproductions share: experiments built in code, and confidence intervals."""

from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

from cachelab.controller.setting import Setting

from ..experiment import Experiment
from ..monitor import Monitor
from ..output.outcome import Outcome
from ..scenario.document import Document
from ..scenario.policies import check_policies, resolve_policies
from ..scenario.schema import Scenario
from ..simulate import simulate
from ..workloads import Workload


def build_experiment(
    setting: Setting,
    workload: Workload,
    policies: Sequence[Mapping[str, Any]],
    *,
    interval: float | None = None,
    warmup: float = 0,
    expected: bool = False,
) -> Experiment:
    """For settings that a scenario file cannot express. `policies` are [[policy]] tables."""
    document = Document.open({"policy": [dict(policy) for policy in policies]})
    scenario = Scenario(seed=setting.seed)
    scenario.workload.warmup, scenario.metrics.expected = warmup, expected
    specs = resolve_policies(document, workload.duration)
    check_policies(document, specs, setting, expected)
    return Experiment(
        document.name, scenario, setting, workload, specs, interval or workload.duration
    )


def simulated(experiment: Experiment) -> list[Outcome]:
    """Simulates each policy, and writes no files."""
    monitor = Monitor()
    simulate(experiment, monitor)
    pairs = zip(experiment.policies, monitor.recordings, strict=True)
    return [Outcome(experiment, policy, "simulate", recording) for policy, recording in pairs]


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% confidence interval by Student's t."""

    mean: float
    margin: float

    @classmethod
    def of(cls, samples: Sequence[float]) -> "Estimate":
        from scipy.stats import t

        if len(samples) < 2:
            return cls(fmean(samples), float("nan"))
        spread = stdev(map(float, samples)) / len(samples) ** 0.5
        return cls(fmean(samples), float(t.ppf(0.975, len(samples) - 1) * spread))

    def __format__(self, spec: str) -> str:
        spec = spec or ".3g"
        has_margin = self.margin == self.margin
        return f"{self.mean:{spec}}" + (f" ± {self.margin:{spec}}" if has_margin else "")

    def __str__(self) -> str:
        return format(self)
