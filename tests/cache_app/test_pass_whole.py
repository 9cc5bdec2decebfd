from random import Random

import pytest

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.eviction.lru import Lru
from cachelab.cache_app.store import Store


@pytest.mark.parametrize("common_size", [7, None])
@pytest.mark.parametrize("capacity", [0, 6, 7, 30, 1000])
def test_many_requests_at_once_equal_one_at_a_time(common_size, capacity):
    random = Random(capacity)
    catalog = Catalog.of_whole_objects([common_size or random.randint(1, 40) for _ in range(20)])
    quick, plain = (Store(catalog, Lru(capacity, random)) for _ in range(2))
    for _ in range(5):
        objects, hits = random.choices(range(20), range(1, 21), k=80), []
        for index, obj in enumerate(objects):
            if obj in plain.held:
                plain.eviction.hit(obj)
                hits.append(index)
            else:
                plain.put_whole(obj)
        assert quick.pass_whole(objects, common_size) == hits
        assert list(quick.held.items()) == list(plain.held.items())
        assert (quick.used, quick.eviction.queue) == (plain.used, plain.eviction.queue)
