"""Runs the policy on real requests, and notes the expected gain of each period's placement."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from cachelab.cache_app.policies.budget.policy import Budget
from cachelab.cache_app.policies.budget.rounding import fill, nearest_size
from cachelab.cache_app.policies.routing import OnPath
from cachelab.cache_app.setting import Setting

from ...metrics.expected import Holdings, expected_metrics
from ...model.timeline import Tick, timeline
from ...simulate.simulation import Simulation
from ...workloads import Phase, Poisson
from ...workloads.batch import Batch
from ..tools import build_experiment

# The share of L* from which a gain counts as near the optimum.
NEAR = 0.95


class Rounded(NamedTuple):
    """A placement's gain F(X), and its cache sizes by node."""

    gain: float
    sizes: list[int]


class Period(NamedTuple):
    time: float
    hard: Rounded
    soft: Rounded


def follow(
    setting: Setting,
    phases: Sequence[Phase],
    periods: int,
    parameters: Mapping[str, Any],
    watched: range,
) -> list[Period]:
    """One run gives both roundings: probes pass hits, so what is held never alters a fraction."""
    workload = Poisson(list(phases), periods, setting.seed)
    table = {"name": "budget", "tick": 1, "rounding": "hard", **parameters}
    experiment = build_experiment(setting, workload, [table])
    simulation = Simulation(experiment, experiment.policies[0])

    def rounded(held: Holdings, sizes: list[int], time: float) -> Rounded:
        metrics = expected_metrics(setting, OnPath(), held, workload.true_rates(time))
        return Rounded(metrics["caching_gain"], sizes)

    noted, nodes = [], simulation.nodes
    soft: tuple[Holdings, list[int]] = [{} for _ in nodes], []
    for step in timeline(experiment, simulation.policy):
        if isinstance(step, Tick):
            simulation.tick(step)
            soft = _soft_placement(simulation, soft[0])
            if step.number in watched:
                hard = [node.store.held for node in nodes], [node.capacity for node in nodes]
                noted.append(
                    Period(step.time, rounded(*hard, step.time), rounded(*soft, step.time))
                )
        elif isinstance(step, Batch):
            for client, obj in step.requests():
                simulation.request(client, obj)
    return noted


def _soft_placement(simulation: Simulation, before: Holdings) -> tuple[Holdings, list[int]]:
    held, sizes = [], []
    for node in simulation.nodes:
        assert isinstance(node.policy, Budget)
        dynamics = node.policy.dynamics
        sizes.append(nearest_size(dynamics.size, slot=1))
        chosen = fill(node.catalog, dynamics.ranking(sorted(before[node.id])), sizes[-1])
        held.append(dict.fromkeys(chosen, 1))
    return held, sizes


def mean_gains(periods: Sequence[Period]) -> tuple[float, float]:
    """With soft rounding, and with hard."""
    return fmean(p.soft.gain for p in periods), fmean(p.hard.gain for p in periods)
