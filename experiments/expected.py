"""Expected traffic from a placement and the true rates, without any request."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from cachelab.cache_app.chunks import mask_of
from cachelab.cache_app.node import Usage
from cachelab.cache_app.placement import size_of
from cachelab.cache_app.policies.base import Routing
from cachelab.cache_app.policies.hashing import caching_nodes, responsible
from cachelab.controller.directory import Directory
from cachelab.controller.setting import Setting

from .metrics import Account
from .recording import Interval, Trail

# For each node, its set of chunks by object.
Holdings = Sequence[Mapping[int, int]]
Rates = Sequence[Mapping[int, float]]


def expected_metrics(
    setting: Setting, routing: Routing, held: Holdings, rates: Rates, radius: int | None = None
) -> dict[str, Any]:
    """The metrics of a run in which the caches hold this for ever."""
    second = expected_second(setting, routing, radius, held, rates)
    second.usage = [Usage(stored=size_of(masks, setting.catalog)) for masks in held]
    return Account(setting, [second]).metrics()


def expected_second(
    setting: Setting,
    routing: Routing,
    radius: int | None,
    held: Holdings,
    rates: Rates,
    isolated: Container[int] = (),
) -> Interval:
    catalog = setting.catalog
    second = Interval.starting(0, len(held))
    second.end = 1
    directory = Directory(setting.paths, catalog, radius)
    for node, masks in enumerate(held):
        directory.update(node, {} if node in isolated else masks)
    held_anywhere = {obj for masks in held for obj in masks}
    caches = caching_nodes(setting.capacities) if routing == "hash" else []

    def suppliers(client: int, obj: int) -> Iterator[tuple[Trail, int]]:
        """Each cache that the request may use, in order, with the chunks that it offers."""
        trail: Trail = (client,)
        yield trail, held[client].get(obj, 0)
        if routing == "nearest" and client not in isolated:
            for run, holder in directory.sources(client, obj):
                yield (client, holder), mask_of(run)
        if (cache := responsible(obj, caches)) is not None and cache != client:
            yield (client, cache), held[cache].get(obj, 0)
        while routing == "on-path":
            above = setting.paths.upstream(trail[-1], catalog.producer(obj))
            if above == setting.network.origin:
                break
            trail += (above,)
            yield trail, held[above].get(obj, 0)

    def served(client: int, obj: int) -> Counter[Trail]:
        sizes: Counter[Trail] = Counter()
        needed = mask_of(catalog.chunks(obj))
        for trail, offered in suppliers(client, obj):
            if taken := needed & offered:
                sizes[trail] += size_of({obj: taken}, catalog)
                needed ^= taken
                if not needed:
                    return sizes
        asked = trail if routing in ("on-path", "hash") else (client,)
        sizes[(*asked, setting.network.origin)] = size_of({obj: needed}, catalog)
        return sizes

    for client, demand in enumerate(rates):
        # Objects that nobody holds share a few ways, and one request can stand for each way.
        unheld: dict[tuple[int | None, int | None], list[int]] = {}
        for obj, rate in demand.items():
            if obj in held_anywhere:
                second.add_delivery(client, served(client, obj), catalog.producer(obj), rate)
            else:
                unheld.setdefault((catalog.producer(obj), responsible(obj, caches)), []).append(obj)
        for (producer, _), objects in unheld.items():
            [trail] = served(client, objects[0])
            if rate := sum(demand[obj] for obj in objects):
                mean_size = sum(demand[obj] * catalog.sizes[obj] for obj in objects) / rate
                second.add_delivery(client, {trail: mean_size}, producer, rate)
    return second
