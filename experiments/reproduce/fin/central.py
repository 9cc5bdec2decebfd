"""Problem (4) as the paper states it, with x and y, for a general solver.

It shares no code with the policy, so that each checks the other.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from cachelab.cache_app.setting import Setting
from cachelab.topos.support.errors import RunError

Array = NDArray[np.float64]

# As shares of a node's demand. Below the first, a node counts as one that cannot gain.
_FIRST_TANGENTS = np.geomspace(1e-6, 1, 60)
_TOLERANCE = 1e-6
_MOST_REFINEMENTS = 30


class Game:
    """The caching game for `rates`, by node and object. Utilities are in bytes per second."""

    def __init__(self, setting: Setting, rates: Array, radius: int) -> None:
        self._radius = radius
        self._sizes = np.array(setting.catalog.sizes)
        self._capacities = np.array(setting.capacities)
        self._values = rates * self._sizes
        paths, nodes = setting.paths, setting.network.nodes
        producers = [setting.catalog.producer(obj) for obj in range(len(self._sizes))]
        # For each node, the caches that routing lets it use: (holder, hops, for which objects).
        self._sources: list[list[tuple[int, int, NDArray[np.bool_]]]] = []
        for node in nodes:
            ways = paths.toward(node)
            origin = {each: paths.from_origin(node, each)[:2] for each in set(producers)}
            self._sources.append(
                [
                    (j, ways[j].hops, np.array([ways[j][:2] <= origin[p] for p in producers]))
                    for j in nodes
                    if ways[j].hops <= radius
                ]
            )

    def utilities(self, holdings: Sequence[Iterable[int]]) -> Array:
        """Equation 3 for each node, when the caches hold these whole objects."""
        served = self.served_by_hops(holdings)
        return np.asarray((served / np.arange(1, served.shape[1] + 1)).sum(axis=1))

    def served_by_hops(self, holdings: Sequence[Iterable[int]]) -> Array:
        """Bytes per second by node, and by the hops to the nearest holder."""
        held = np.zeros(self._values.shape, dtype=bool)
        for row, objects in zip(held, holdings, strict=True):
            row[list(objects)] = True
        beyond, served = self._radius + 1, []
        for sources, values in zip(self._sources, self._values, strict=True):
            distances = [np.where(held[j] & usable, hops, beyond) for j, hops, usable in sources]
            served.append(np.bincount(np.min(distances, axis=0), values, beyond + 1)[:beyond])
        return np.array(served, dtype=np.float64)

    def solve(self, alone: Array, whole: bool = False) -> Array:
        """Each node's utility in the bargaining solution for the disagreement values `alone`.

        HiGHS solves linear programs, so each logarithm is replaced by the least of its tangents,
        and more are added until the two agree at the solution. `whole` allows no fractions.
        """
        nodes, objects = self._values.shape
        scale = np.where(self._values.any(axis=1), self._values.sum(axis=1), 1)
        utility, limits, upper = self._linear_part()
        # The variables are x, y, each node's gain, and the logarithm of that.
        count, identity = len(upper), sparse.identity(nodes)
        blank = sparse.csr_matrix((nodes, nodes))
        gain_rows = sparse.hstack([sparse.diags(1 / scale) @ utility, -identity, blank])
        padding = sparse.csr_matrix((limits.A.shape[0], 2 * nodes))
        constraints = [
            LinearConstraint(sparse.hstack([limits.A, padding]), ub=limits.ub),
            LinearConstraint(gain_rows, alone / scale, alone / scale),
        ]
        bounds = Bounds(
            np.r_[np.zeros(count + nodes), np.full(nodes, -np.inf)],
            np.r_[upper, np.full(2 * nodes, np.inf)],
        )
        objective = np.r_[np.zeros(count + nodes), -np.ones(nodes)]
        is_whole = whole & (np.arange(len(objective)) < nodes * objects)

        def tangent(at: Array) -> LinearConstraint:
            rows = [sparse.csr_matrix((nodes, count)), sparse.diags(-1 / at), identity]
            return LinearConstraint(sparse.hstack(rows), ub=np.log(at) - 1)

        constraints += [tangent(np.full(nodes, at)) for at in _FIRST_TANGENTS]
        for _ in range(_MOST_REFINEMENTS):
            result = milp(objective, constraints=constraints, bounds=bounds, integrality=is_whole)
            if not result.success:
                raise RunError(f"The central bargaining problem failed: {result.message}")
            gains = np.maximum(result.x[count:-nodes], _FIRST_TANGENTS[0])
            if (result.x[-nodes:] - np.log(gains)).max() < _TOLERANCE:
                return np.asarray(utility @ result.x[:count])
            constraints.append(tangent(gains))
        raise RunError("The central bargaining problem did not converge.")

    def _linear_part(self) -> tuple[sparse.csr_matrix, LinearConstraint, Array]:
        """Equation 3, constraints (5) to (7), and the upper bounds (8) and (9), over x and y.

        A node fetches from itself at 0 hops, so that (6) counts no object twice.
        """
        nodes, objects = self._values.shape
        pairs = [(i, *source) for i, sources in enumerate(self._sources) for source in sources]
        buyers, holders, hops, usable = (np.array(column) for column in zip(*pairs, strict=True))
        of_buyer, of_holder = (sparse.identity(nodes).tocsr()[ends] for ends in (buyers, holders))
        each_object = sparse.identity(objects)
        unit = self._sizes.mean()

        worth = (self._values[buyers] / (hops[:, None] + 1)).ravel()
        from_y = sparse.kron(of_buyer.T, np.ones((1, objects))) @ sparse.diags(worth)
        utility = sparse.hstack([sparse.csr_matrix((nodes, nodes * objects)), from_y]).tocsr()
        rows = sparse.bmat(
            [
                [sparse.kron(sparse.identity(nodes), self._sizes[None, :] / unit), None],
                [None, sparse.kron(of_buyer.T, each_object)],
                [-sparse.kron(of_holder, each_object), sparse.identity(len(worth))],
            ]
        )
        most = np.r_[self._capacities / unit, np.ones(nodes * objects), np.zeros(len(worth))]
        fits = self._sizes <= self._capacities[:, None]
        upper = np.r_[fits.ravel(), usable.ravel()].astype(np.float64)
        return utility, LinearConstraint(rows, ub=most), upper
