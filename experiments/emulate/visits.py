"""Counts the requests of programs such as curl, from their daemons' records."""

from collections.abc import Iterable
from typing import NamedTuple

from cachelab.cache_app.trails import carriers
from cachelab.cache_app.visits import Visit

from ..model.experiment import Experiment
from ..model.recording import Interval, Logged


class Visited(NamedTuple):
    time: float
    node: int
    visit: Visit


def count_visits(
    interval: Interval, visits: Iterable[Visited], experiment: Experiment, most_logged: int = 0
) -> None:
    """What was fetched for a visitor but not asked for counts like a placement's fetches."""
    counts, catalog = interval.visits, experiment.setting.catalog
    for time, node, visit in visits:
        # What no cache may keep is fetched by the first object's address.
        producer = catalog.producer(visit.object or 0)
        counts.requests += 1
        if not visit.served:
            interval.add_failure(node, _was_cut_off(experiment, time, interval.end, node, producer))
            continue
        interval.add_delivery(node, visit.served, producer)
        counts.uncacheable += visit.object is None
        counts.partial += visit.is_partial
        counts.abandoned += visit.is_abandoned
        for trail, size in visit.surplus.items() if interval.usage else ():
            interval.usage[node].add_placement(carriers(trail), producer, size)
            counts.surplus_bytes += size
        if visit.object is not None and len(interval.log) < most_logged:
            interval.log.append(Logged(time, node, visit.object, visit.served, size=visit.size))
        else:
            counts.unlogged += visit.object is not None


def _was_cut_off(
    experiment: Experiment, start: float, end: float, node: int, producer: int | None
) -> bool:
    """Whether the scenario's events left the node without the origin, between these times."""
    setting, outages = experiment.setting, experiment.outages
    first = max((time for time in outages if time <= start), default=start)
    return any(
        setting.paths.around(outage.links).is_cut(setting.network.origin, node, producer)
        for time, outage in outages.items()
        if first <= time <= end
    )
