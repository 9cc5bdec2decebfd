"""The paper's upper bounds on the caching gain: problem 10, as a linear program."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from cachelab.cache_app.setting import Setting


def relaxed_gain(
    setting: Setting, rates: NDArray[np.float64], budget: float, equal_sizes: bool = False
) -> float:
    """L*; or L*_EC, where each node has an equal part of the budget. Items are one chunk each."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    nodes, items = rates.shape
    terms = _terms(setting, rates)
    # Variables: each term's min{1, Σy}, and then y by node and item.
    entries = [(row, row, 1) for row in range(len(terms))]
    for row, (item, caches) in enumerate(terms):
        entries += [(row, len(terms) + node * items + item, -1) for node in caches]
    pools = nodes if equal_sizes else 1
    entries += [(len(terms) + y // items % pools, len(terms) + y, 1) for y in range(rates.size)]
    rows, columns, values = zip(*entries, strict=True)
    solution = linprog(
        -np.concatenate([list(terms.values()), np.zeros(rates.size)]),
        A_ub=coo_array((values, (rows, columns))),
        b_ub=[0] * len(terms) + [budget / pools] * pools,
        bounds=(0, 1),
        method="highs",
    )
    assert solution.success, "holding nothing is feasible, and the gain is finite"
    return float(-solution.fun)


def _terms(
    setting: Setting, rates: NDArray[np.float64]
) -> dict[tuple[int, tuple[int, ...]], float]:
    """Equation 9: for an item and the first caches on a path, λ × the cost of the next link."""
    network = setting.network
    terms: defaultdict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    for client, item in np.argwhere(rates).tolist():
        path: tuple[int, ...] = (client,)
        while path[-1] != network.origin:
            above = setting.paths.upstream(path[-1], setting.catalog.producer(item))
            terms[item, path] += rates[client, item] * network.incoming[path[-1]][above].cost
            path += (above,)
    return terms
