"""Demand in the form that the Lagrangian bound takes: who asks for which item, and how often."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachelab.cache_app.catalog import Catalog

from ...workloads import Phase, ShotNoise, Trace
from ...workloads.batch import Batch, joined

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]

NO_PRODUCER = -1
# Between the neighbouring rates onto which objects are merged.
_RATE_STEP = 1.2
# Objects rarer than this share of the most popular one lie between that rate and 0.
_RAREST = 1e-9
_COUNTED_AT_ONCE = 1 << 17


class Items(NamedTuple):
    """An item is an object, or many with the same demand."""

    # By item.
    chunks: Vector
    producers: Indices
    # An entry for each node and item with requests.
    users: Indices
    items: Indices
    rates: Vector

    def only(self, chosen: NDArray[np.bool_]) -> "Items":
        kept, numbers = chosen[self.items], np.cumsum(chosen) - 1
        entries = self.users[kept], numbers[self.items[kept]], self.rates[kept]
        return Items(self.chunks[chosen], self.producers[chosen], *entries)


def of_phase(catalog: Catalog, phase: Phase, most_entries: int) -> Items | None:
    """None if that takes more than so many entries."""
    chunks, producers = _objects(catalog)
    node_rates = np.array(phase.node_rates)
    users = np.flatnonzero(node_rates)
    popularity = phase.popularity
    if len(popularity) == 1:
        chunks, producers, merged = _merged(chunks, producers, popularity[0])
        popularity = merged[None, :]
    if len(users) * len(chunks) > most_entries:
        return None
    rates = popularity[np.array(phase.patterns)[users]] * node_rates[users, None]
    rows, items = np.nonzero(rates)
    return Items(chunks, producers, users[rows], items, rates[rows, items])


def of_trace(
    catalog: Catalog, trace: Trace | ShotNoise, warmup: float, most_entries: int
) -> Items | None:
    """The mean rates after the warm-up; None if they take more than so many entries."""
    counts: dict[int, int] = {}
    for batch in joined(trace.batches(), _COUNTED_AT_ONCE):
        assert isinstance(batch, Batch)
        late = batch.part(int(np.searchsorted(batch.times, warmup)))
        keys = late.objects.astype(np.int64) * trace.node_count + late.nodes
        distinct, repeats = (column.tolist() for column in np.unique(keys, return_counts=True))
        # In order of first appearance, which decides how the search's sums are rounded.
        new = [key for key in distinct if key not in counts]
        counts |= dict.fromkeys(keys[np.isin(keys, new)].tolist(), 0)
        for key, count in zip(distinct, repeats, strict=True):
            counts[key] += count
        if len(counts) > most_entries:
            return None
    items, users = np.divmod(np.fromiter(counts, np.int64), trace.node_count)
    rates = np.fromiter(counts.values(), np.float64) / (trace.duration - warmup)
    return Items(*_objects(catalog), users, items, rates)


def _objects(catalog: Catalog) -> tuple[Vector, Indices]:
    producers = np.array(catalog.producers or np.full(len(catalog), NO_PRODUCER))
    return np.array(catalog.sizes) / catalog.unit, producers


def _merged(chunks: Vector, producers: Indices, shares: Vector) -> tuple[Vector, Indices, Vector]:
    """Splits each object between the two nearest of a few rates, keeping its mean rate.

    What an object can save is convex in its rate, so this can only raise the possible saving:
    the bound stays valid. Any catalogue then has about a hundred items for each producer.
    """
    steps = int(np.log(max(shares.min() / shares.max(), _RAREST)) / -np.log(_RATE_STEP)) + 2
    grid = np.concatenate([[0], shares.max() * _RATE_STEP ** -np.arange(steps)[::-1].astype(float)])
    above = np.clip(np.searchsorted(grid, shares), 1, len(grid) - 1)
    upper_part = (shares - grid[above - 1]) / (grid[above] - grid[above - 1])
    homes, home_of = np.unique(producers, return_inverse=True)
    cells, count = home_of * len(grid) + above, len(homes) * len(grid)
    merged = np.bincount(cells, chunks * upper_part, count).astype(np.float64)
    merged += np.bincount(cells - 1, chunks * (1 - upper_part), count)
    used = np.flatnonzero(merged > 0)
    if len(used) >= len(chunks):
        return chunks, producers, shares
    return merged[used], homes[used // len(grid)], grid[used % len(grid)]
