"""The least NTC that any fixed placement can reach.

Caches may hold fractions of objects, and every user may fetch from any cache, so this bounds
every routing too. Small scenarios get the `exact` optimum, and others a `lagrangian` bound on it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cachelab.cache_app.policies.costs import TransportCosts
from cachelab.cache_app.setting import Setting

from ...model.experiment import Experiment
from ...workloads import Poisson
from . import items as demand
from .exact import least_ntc
from .lagrangian import Saving, contenders, possible_saving

# Each pair of limits: what takes seconds, and what `metrics.bound = true` may wait for.
# For the linear program, nodes² × objects × phases.
EXACT_SIZES = 30_000, 300_000
# For the Lagrangian, nodes × the entries (node and item) of its search, over all phases.
SEARCH_SIZES = 4_000_000, 40_000_000
# Items outside the search cost one pass, not hundreds.
_OUTSIDE_FACTOR = 10
_MOST_ENTRIES = 2_000_000
_WAIT = "at this size it can take minutes; set metrics.bound = true to wait"


class Bound(NamedTuple):
    """The figures are None where the bound was skipped, and `note` says why."""

    ntc: float | None = None
    ntc_without_caches: float | None = None
    note: str | None = None
    # The NTC of a fractional placement that was found. The true optimum lies between the two.
    reached_ntc: float | None = None
    # True for a trace or shot noise, where the placement is chosen with all its requests known.
    in_hindsight: bool = False

    def share_of(self, ntc: float, ntc_without_caches: float) -> float | None:
        """A run's saving as a share of the possible one. Each is taken relative to its own
        cost without caches, which cancels the chance in the number of requests."""
        if self.ntc is None or not self.ntc_without_caches or not ntc_without_caches:
            return None
        possible = 1 - self.ntc / self.ntc_without_caches
        return (1 - ntc / ntc_without_caches) / possible if possible > 1e-9 else None


def find_bound(experiment: Experiment) -> Bound:
    """The mean over the measured time, with the best placement for each phase."""
    setting, workload, scenario = experiment.setting, experiment.workload, experiment.scenario
    may_wait, warmup = bool(scenario.metrics.bound), scenario.workload.warmup
    if scenario.metrics.bound is False:
        return Bound(note="it is switched off")
    if experiment.clients:
        return Bound(note="the clients' requests are not known in advance")
    if any(outage.links for outage in experiment.outages.values()):
        return Bound(note="links fail during the run")
    nodes = len(setting.capacities)
    most_entries = min(_OUTSIDE_FACTOR * SEARCH_SIZES[may_wait] // nodes, _MOST_ENTRIES)
    if not isinstance(workload, Poisson):
        if scenario.format == 1:
            return Bound(note="a trace has no known rates")
        items = demand.of_trace(setting.catalog, workload, warmup, most_entries)
        return _lagrangian(setting, [(items, 1)], may_wait)._replace(in_hindsight=True)
    spans = [
        (phase, end - max(phase.start, warmup)) for phase, end in workload.spans() if end > warmup
    ]
    size = nodes**2 * len(setting.catalog) * len(spans)
    if size <= EXACT_SIZES[may_wait and scenario.format == 1]:
        costs = np.array([least_ntc(setting, phase.matrix()) for phase, _ in spans])
        least, uncached = np.average(costs, axis=0, weights=[seconds for _, seconds in spans])
        return Bound(float(least), float(uncached), reached_ntc=float(least))
    if scenario.format == 1:
        too_large = f"nodes² × objects × phases is {size:,}, over {EXACT_SIZES[1]:,}"
        return Bound(note=too_large if size > EXACT_SIZES[1] else _WAIT)
    phases = ((demand.of_phase(setting.catalog, p, most_entries), time) for p, time in spans)
    return _lagrangian(setting, phases, may_wait)


def _lagrangian(
    setting: Setting, phases: Iterable[tuple[demand.Items | None, float]], may_wait: bool
) -> Bound:
    """Each phase comes with its seconds, and is None if its demand is too large to list."""
    room = np.array(setting.capacities) / setting.catalog.unit
    distinct: list[demand.Items] = []
    weights: list[float] = []
    size = 0
    for items, seconds in phases:
        # A reshuffle of like objects leaves the items as they were.
        if items and distinct and _are_alike(items, distinct[-1]):
            weights[-1] += seconds
            continue
        size += int(contenders(items, room)[items.items].sum()) * len(room) if items else 0
        if items is None or size > SEARCH_SIZES[may_wait]:
            hint = "" if may_wait else "; metrics.bound = true takes ten times the size"
            return Bound(note=f"too many nodes ask for too many objects{hint}")
        distinct.append(items)
        weights.append(seconds)
    costs = TransportCosts(setting.view("bound"))
    savings = [possible_saving(costs, room, items) for items in distinct]
    most, reached, uncached = Saving(*np.average(savings, axis=0, weights=weights).tolist())
    return Bound(uncached - most, uncached, reached_ntc=uncached - min(reached, most))


def _are_alike(one: demand.Items, other: demand.Items) -> bool:
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-12, atol=0)
        for a, b in zip(one, other, strict=True)
    )
