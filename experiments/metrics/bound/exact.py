"""The bound as one linear program. It is exact, and quick only on small scenarios."""

import numpy as np
from numpy.typing import NDArray

from cachelab.cache_app.policies.costs import TransportCosts
from cachelab.cache_app.setting import Setting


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
