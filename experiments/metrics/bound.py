"""The least NTC that any fixed placement can reach, as a linear program.

Caches may hold fractions of objects, and every user may fetch from any cache, so this bounds
every routing too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachelab.cache_app.policies.costs import TransportCosts
from cachelab.cache_app.setting import Setting

from ..model.experiment import Experiment
from ..workloads import Poisson

# Nodes² × objects × phases: seconds of solving, and what a user may ask to wait for.
QUICK_SIZE, MAX_SIZE = 30_000, 300_000


class Bound(NamedTuple):
    """Both figures are None where the bound was skipped, and `note` says why."""

    ntc: float | None = None
    ntc_without_caches: float | None = None
    note: str | None = None

    def share_of(self, ntc: float, ntc_without_caches: float) -> float | None:
        """A run's saving as a share of the possible one. Each is taken relative to its own
        cost without caches, which cancels the chance in the number of requests."""
        if self.ntc is None or not self.ntc_without_caches or not ntc_without_caches:
            return None
        possible = 1 - self.ntc / self.ntc_without_caches
        return (1 - ntc / ntc_without_caches) / possible if possible > 1e-9 else None


def find_bound(experiment: Experiment) -> Bound:
    """The mean over the measured time, with the best placement for each phase."""
    setting, workload = experiment.setting, experiment.workload
    wanted = experiment.scenario.metrics.bound
    if wanted is False:
        return Bound(note="it is switched off")
    if any(outage.links for outage in experiment.outages.values()):
        return Bound(note="links fail during the run")
    if not isinstance(workload, Poisson):
        return Bound(note="a trace has no known rates")
    warmup = experiment.scenario.workload.warmup
    spans = [
        (phase, end - max(phase.start, warmup)) for phase, end in workload.spans() if end > warmup
    ]
    size = len(setting.capacities) ** 2 * len(setting.catalog) * len(spans)
    if size > MAX_SIZE:
        return Bound(note=f"nodes² × objects × phases is {size:,}, over {MAX_SIZE:,}")
    if size > QUICK_SIZE and not wanted:
        return Bound(note="at this size it can take minutes; set metrics.bound = true to wait")
    costs = np.array([least_ntc(setting, phase.matrix()) for phase, _ in spans])
    least, uncached = np.average(costs, axis=0, weights=[seconds for _, seconds in spans])
    return Bound(float(least), float(uncached))


def least_ntc(setting: Setting, rates: NDArray[np.float64]) -> tuple[float, float]:
    """The bound for these rates by node and object, and the NTC without caches."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    costs = TransportCosts(setting.view("bound"))
    nodes, objects = rates.shape
    chunks = np.array(setting.catalog.sizes) / setting.catalog.unit
    from_origin = np.array([costs.from_origin(obj) for obj in range(objects)]).T
    uncached = float((rates * chunks * from_origin).sum())
    # By user, holder and object: what is saved if that holder serves all of it.
    saving = (rates * chunks)[:, None, :] * (from_origin[:, None, :] - costs.between[:, :, None])
    user, holder, obj = np.nonzero(saving > 0)
    if not len(user):
        return uncached, uncached

    # Variables: the share of each object that each node holds, then the share of each such supply.
    holds, supplies = np.arange(nodes * objects), nodes * objects + np.arange(len(user))
    within_held = np.arange(len(user))
    at_most_whole = len(user) + user * objects + obj
    fits = len(user) + nodes * objects + holds // objects
    ones = np.ones(len(user))
    rows = np.concatenate([within_held, within_held, at_most_whole, fits])
    columns = np.concatenate([supplies, holder * objects + obj, supplies, holds])
    values = np.concatenate([ones, -ones, ones, np.tile(chunks, nodes)])
    room = np.array(setting.capacities) / setting.catalog.unit
    limits = np.concatenate([np.zeros(len(user)), np.ones(nodes * objects), room])
    gains = saving[user, holder, obj]
    solution = linprog(
        np.concatenate([np.zeros(len(holds)), -gains / gains.max()]),
        A_ub=coo_array((values, (rows, columns))),
        b_ub=limits,
        bounds=(0, 1),
        method="highs-ipm",
    )
    assert solution.success, "holding nothing is feasible, and the saving is finite"
    return max(0.0, uncached + float(solution.fun * gains.max())), uncached
