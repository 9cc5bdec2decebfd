from random import Random

import pytest

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.chunks import mask_of
from cachelab.cache_app.content import content
from cachelab.cache_app.eviction import EVICTIONS
from cachelab.cache_app.store import Store


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("eviction", ["lru", "fifo"])
def test_store_equals_a_plain_list(eviction, seed):
    random = Random(seed)
    catalog = Catalog([random.randint(1, 45) for _ in range(12)], 10, 10)
    capacity, queue, announced = 60, [], {}
    store = Store(catalog, EVICTIONS[eviction](capacity, random))
    store.track_changes()

    def size(obj, chunk):
        return min(10, catalog.sizes[obj] - 10 * chunk)

    for _ in range(1000):
        obj = random.randrange(12)
        chunk = random.choice(catalog.chunks(obj))
        run = range(chunk, chunk + 1)
        data = content(obj, catalog.byte_range(obj, run))
        if random.random() < 0.05:
            store.resize(capacity := random.choice([0, 5, 60, 100]))
        elif (obj, chunk) not in queue:
            store.put(obj, run, data)
            queue += [(obj, chunk)] * (size(obj, chunk) <= capacity)
        elif random.random() < 0.2:
            store.drop(obj, mask_of(run))
            queue.remove((obj, chunk))
        else:
            store.touch(obj, run)
            assert b"".join(store.pieces(obj, run)) == data
            if eviction == "lru":
                queue.append(queue.pop(queue.index((obj, chunk))))
        while sum(size(*entry) for entry in queue) > capacity:
            queue.pop(0)
        assert store.held == {o: mask_of(c for held, c in queue if held == o) for o, _ in queue}
        assert store.used == sum(size(*entry) for entry in queue)
        announced |= store.take_changes()
        assert {o: mask for o, mask in announced.items() if mask} == store.held
