"""Section 2.3: the cost of a placement, and the placement of least cost."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from cachelab.cache_app.policies.backhaul.tree import Place, leaves_first
from cachelab.topos.support.errors import RunError

# By node and object.
Matrix = NDArray[np.float64]


def total_cost(places: Sequence[Place], rates: Matrix, held: Sequence[Collection[int]]) -> float:
    """C(A) of equation 4."""
    copies = np.zeros(rates.shape)
    for node, objects in enumerate(held):
        copies[node, list(objects)] = 1
    return float(_downlink_costs(places, rates)[_over_subtrees(places, copies) == 0].sum())


def optimal_placement(places: Sequence[Place], rates: Matrix) -> list[set[int]]:
    """Solves the 0-1 program with HiGHS, to a gap of 0.

    x(i, o) says that node i holds object o. The paper's x(i, j, o), one for each pair of nodes,
    reduce on a tree to y(i, o): that i's subtree holds o, which saves its downlink's cost.
    """
    nodes, objects = rates.shape
    count = nodes * objects
    children = sparse.lil_array((nodes, nodes))
    for node, place in enumerate(places):
        children[node, place.children] = 1
    each = sparse.identity(count)
    # y(i, o) <= x(i, o) + the children's y(j, o).
    reach = sparse.hstack([-each, each - sparse.kron(children, sparse.identity(objects))])
    stored = sparse.kron(sparse.identity(nodes), np.ones((1, objects)))
    capacity = sparse.hstack([stored, sparse.csr_array((nodes, count))])

    savings = _downlink_costs(places, rates).ravel()
    # The solver's tolerances are absolute, and steep popularity makes most savings tiny.
    savings *= 1e6 / (savings.max() or 1)
    result = milp(
        np.concatenate([np.zeros(count), -savings]),
        integrality=np.ones(2 * count),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(reach, ub=0),
            LinearConstraint(capacity, ub=[place.slots for place in places]),
        ],
        options={"mip_rel_gap": 0},
    )
    if not result.success:
        raise RunError(f"HiGHS found no optimal placement: {result.message}")
    holds = result.x[:count].reshape(nodes, objects) > 0.5
    return [set(np.flatnonzero(row).tolist()) for row in holds]


def _downlink_costs(places: Sequence[Place], rates: Matrix) -> Matrix:
    """What an object costs on the downlink into a node whose subtree lacks it."""
    prices: Matrix = np.array([[place.price] for place in places])
    return prices * _over_subtrees(places, rates)


def _over_subtrees(places: Sequence[Place], values: Matrix) -> Matrix:
    sums = values.astype(float)
    for node in leaves_first(places):
        if (parent := places[node].parent) is not None:
            sums[parent] += sums[node]
    return sums
