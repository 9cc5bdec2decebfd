import asyncio
from functools import partial
from random import Random

import pytest

from cachelab.experiments.emulate.paces import Pacer


def run(pace, keys, most_overtaken=None, concurrency=3):
    """The order in which requests start, and the most that were in flight at once."""
    started, running, most = [], set(), 0

    async def work(number):
        nonlocal most
        started.append(number)
        running.add(number)
        most = max(most, len(running))
        for _ in range(10):
            await asyncio.sleep(0)
        running.remove(number)

    async def tick():
        assert not running

    async def scenario():
        pacer = Pacer(pace, concurrency, most_overtaken)
        for number, key in enumerate(keys):
            await pacer.request(0, [key], partial(work, number))
        await pacer.mark(0, "tick", tick)

    asyncio.run(scenario())
    return started, most


@pytest.mark.parametrize(("pace", "most"), [("lockstep", 1), ("fast", 3), ("real", 4)])
def test_how_many_requests_are_in_flight(pace, most):
    started, seen = run(pace, "abcd")
    assert started == [0, 1, 2, 3]
    assert seen == most


def test_requests_with_one_key_wait_for_each_other():
    assert run("fast", "aab") == ([0, 2, 1], 2)
    assert run("fast", "aab", most_overtaken=0) == ([0, 1, 2], 2)


@pytest.mark.parametrize("limit", [0, 1, 2, 5])
def test_a_request_overtakes_only_so_many(limit):
    keys = Random(limit).choices("abcdefgh", weights=[8, 4, 2, 1, 1, 1, 1, 1], k=300)
    started, _ = run("fast", keys, limit, concurrency=32)
    overtaken = [sum(n < number for n in started[at:]) for at, number in enumerate(started)]
    assert max(overtaken) == limit
    for key in set(keys):
        assert [n for n in started if keys[n] == key] == [n for n in range(300) if keys[n] == key]
