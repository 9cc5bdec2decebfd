"""The parts around a frugal policy, each against a plain model of it."""

from collections import Counter
from random import Random

import numpy as np
import pytest

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.demand import Demand
from cachelab.cache_app.eviction import EVICTIONS
from cachelab.cache_app.frugal.deltas import DeltaStream
from cachelab.cache_app.frugal.moves import worth_fetching
from cachelab.cache_app.frugal.pinning import Pinning
from cachelab.cache_app.frugal.window import RequestWindow, differ
from cachelab.cache_app.policies.vectors import coarse
from cachelab.cache_app.store import Store
from cachelab.experiments.workloads.popularity import zipf


@pytest.mark.parametrize("seed", range(20))
def test_every_message_arrives_as_it_was_sent(seed):
    random, sender, receiver = Random(seed), DeltaStream(), DeltaStream()
    kinds = [bytearray(random.choice([1, 2, 3, 17, 127, 128, 300, 70_000])) for _ in range(6)]
    for _ in range(300):
        message = random.choice(kinds)
        for _ in range(random.choice([0, 1, 40])):
            message[random.randrange(len(message))] = random.randrange(256)
        packed = sender.pack(bytes(message))
        assert len(packed) <= len(message) + 1
        assert receiver.unpack(packed) == message


def test_a_repeated_message_costs_a_few_bytes_and_a_changed_byte_a_few_more():
    message, stream = bytearray(Random(1).randbytes(10_000)), DeltaStream()
    assert len(stream.pack(bytes(message))) > 10_000
    assert len(stream.pack(bytes(message))) < 8
    message[5000] ^= 1
    assert len(stream.pack(bytes(message))) < 16


def test_after_a_lost_message_nothing_false_arrives():
    sender, receiver = DeltaStream(), DeltaStream()
    first, _, *rest = (sender.pack(bytes([n % 256]) + bytes(99)) for n in range(300))
    assert receiver.unpack(first) == bytes(100)
    assert {receiver.unpack(packed) for packed in rest} == {None}


def test_coarse_values_keep_their_size_at_any_scale():
    values = 10 ** np.random.default_rng(1).uniform(-30, 30, 1000)
    assert coarse(values) == pytest.approx(values, rel=0.004, abs=0)
    assert coarse(values).tobytes().count(0) >= 2000


def feed(window, random, popularity, rate, ticks, first=1):
    """Yields the number of each tick, after it."""
    for tick in range(first, first + ticks):
        window.current.update(random.choice(len(popularity), rate, p=popularity).tolist())
        window.update(tick, None)
        yield tick


def refreshes(window, ticks):
    found = []
    for tick in ticks:
        if window.is_stale:
            found.append((tick, window.has_shifted))
            window.refresh()
    return found


@pytest.mark.parametrize(("objects", "rate"), [(20, 150), (1000, 150), (100_000, 50)])
def test_steady_demand_is_taken_anew_only_as_its_requests_double(objects, rate):
    window = RequestWindow(1, Catalog.uniform(objects, 1, 1), 10)
    ticks = feed(window, np.random.default_rng(1), zipf(objects, 0.8), rate, 100)
    assert refreshes(window, ticks) == [(2**n, False) for n in range(7)]
    assert sum(window.rates.values()) == pytest.approx(rate)


@pytest.mark.parametrize("rate", [5, 50, 500])
def test_the_window_holds_as_many_requests_at_any_rate(rate):
    window = RequestWindow(1, Catalog.uniform(100, 1, 1), 20)
    refreshes(window, feed(window, np.random.default_rng(1), zipf(100, 0.8), rate, 10_000 // rate))
    window.refresh()
    assert 2000 <= window.seconds * rate <= 2700


@pytest.mark.parametrize("seed", range(5))
def test_a_reshuffle_is_noticed_soon_and_the_past_is_dropped(seed):
    window, random = RequestWindow(1, Catalog.uniform(1000, 1, 1), 20), np.random.default_rng(seed)
    popularity = zipf(1000, 0.8)
    refreshes(window, feed(window, random, popularity, 150, 20))
    found = refreshes(window, feed(window, random, popularity[::-1], 150, 4, first=21))
    assert found[0][1]
    assert max(window.rates, key=window.rates.get) > 990
    assert window.seconds <= 5


def test_coincidences_among_very_sparse_requests_are_no_shift():
    random, catalog = np.random.default_rng(1), Catalog.uniform(10, 1, 1)
    bounds = np.cumsum(zipf(1_000_000, 0.75))
    for _ in range(200):
        window = RequestWindow(1, catalog, 10)
        for tick in range(1, 25):
            window.current.update(
                np.searchsorted(bounds, random.random(random.poisson(50))).tolist()
            )
            window.update(tick, None)
            assert not window.has_shifted
            if window.is_stale:
                window.refresh()


def test_samples_of_one_popularity_do_not_differ():
    random = np.random.default_rng(1)
    for _ in range(300):
        popularity = zipf(random.choice([3, 100, 10_000]), random.uniform(0, 1.5))
        sizes = random.choice([30, 200, 2000], 2)
        one, other = (Counter(random.choice(len(popularity), n, p=popularity)) for n in sizes)
        assert not differ(one, other)


@pytest.mark.parametrize("name", EVICTIONS)
def test_a_wanted_chunk_stays_whatever_passes_and_the_store_never_overflows(name):
    random, catalog = Random(name), Catalog([5, 12, 7, 3, 20, 9, 4, 11], 4, 4)
    pinning = Pinning(EVICTIONS[name](30, random), catalog)
    store = Store(catalog, pinning)
    for _ in range(60):
        chosen = random.sample([0, 2, 3, 5, 6], 3)
        pinning.want({obj: (1 << len(catalog.chunks(obj))) - 1 for obj in chosen})
        arrived = set()
        for obj in random.choices(range(8), k=12):
            chunks = catalog.chunks(obj)
            store.note_miss(obj, chunks)
            if pinning.takes(obj, chunks):
                store.put(obj, chunks)
            arrived |= {obj} & set(chosen)
            assert all(store.held.get(o) == pinning.wanted[o] for o in arrived)
            assert store.used <= 30
    store.resize(4)
    assert store.used <= 4


def test_a_new_plan_drops_nothing_and_spare_room_is_a_plain_cache():
    catalog = Catalog.uniform(9, 1, 1)
    pinning = Pinning(EVICTIONS["lru"](3, Random()), catalog)
    store = Store(catalog, pinning)
    for obj in (0, 1, 2):
        store.put_whole(obj)
    pinning.want({0: 1, 8: 1})
    assert set(store.held) == {0, 1, 2}
    for obj in (3, 8, 4):
        store.put_whole(obj)
    assert set(store.held) == {0, 8, 4}


def test_a_fetch_must_save_its_own_cost_and_what_it_pushes_out():
    catalog, worth = Catalog.uniform(6, 1, 1), [9, 5.5, 0.9, 5, 1, 0].__getitem__
    lacking = {0: 1, 1: 1, 2: 1}
    assert list(worth_fetching(lacking, {}, 3, worth, catalog)) == [0, 1]
    assert list(worth_fetching(lacking, {3: 1, 4: 1}, 0, worth, catalog)) == [0]
    assert list(worth_fetching(lacking, {3: 1, 4: 1}, 1, worth, catalog)) == [0, 1]


def test_a_few_requests_promise_nothing():
    demand = Demand(1, 10)
    assert [demand.saved_fetches(count / 10) for count in (0, 1, 4, 100)] == [0, 0, 0, 80]
