"""Resolves a Zipf or Weibull workload: its phases, regions and rates."""

import numpy as np

from cachelab.topos.network import Network
from cachelab.topos.paths import Paths
from cachelab.topos.support.errors import InputError

from ..workloads import Phase, Poisson, popularity
from ..workloads.schema import PhaseSection, WorkloadSection
from .document import Document, Key

MAX_REQUESTS = 10**10
_MAX_POPULARITY_ENTRIES = 200_000_000
_ALPHA, _SHAPE, _RATE, _DURATION = 0.75, 0.513, 150.0, 20.0


def resolve_synthetic(
    document: Document, section: WorkloadSection, network: Network, objects: int, seed: int
) -> Poisson:
    """Also writes the defaults that it chose into `section`."""
    if section.kind == "zipf":
        section.alpha = _ALPHA if section.alpha is None else section.alpha
        by_rank = popularity.zipf(objects, section.alpha)
    else:
        section.shape, section.scale = section.shape or _SHAPE, section.scale or objects
        by_rank = popularity.weibull(objects, section.shape, section.scale)
    section.rate = _RATE if section.rate is None else section.rate
    section.duration = section.duration or _DURATION
    with document.at("workload", "regions"):
        regions = _regions(network, section.regions or 1)
        region_count = max(regions) + 1
        if region_count * objects * (len(section.phase or ()) + 1) > _MAX_POPULARITY_ENTRIES:
            raise InputError("too many regions and phases for this catalogue. Use fewer.")
    locality = 1.0 if section.locality is None else section.locality

    random = np.random.default_rng([seed, 1])
    phases: list[Phase] = []
    rates = _rates(document, ("workload",), section, network, [])
    ranks = np.arange(objects)
    for position, change in enumerate([PhaseSection(), *(section.phase or ())], -1):
        key = ("workload", "phase", position)
        if phases and not phases[-1].start < change.start < section.duration:
            raise document.error(
                (*key, "start"),
                f"write a start after {phases[-1].start:g} and before {section.duration:g}.",
            )
        rates = _rates(document, key, change, network, rates)
        if change.reshuffle:
            ranks = random.permutation(objects)
        if change.reshuffle or not phases:
            tastes = by_rank[ranks][None, :]
            if region_count > 1:
                own = np.array([random.permutation(by_rank) for _ in range(region_count)])
                tastes = (1 - locality) * tastes + locality * own
        phases.append(Phase(change.start, tastes, regions, rates))
    return Poisson(phases, section.duration, seed)


def refuse_endless(document: Document, workload: Poisson) -> None:
    requests = sum(sum(phase.node_rates) * (end - phase.start) for phase, end in workload.spans())
    if requests > MAX_REQUESTS:
        raise document.error(
            ("workload", "rate"), f"over {MAX_REQUESTS:,} requests. Lower the rate or the duration."
        )


def _rates(
    document: Document,
    key: Key,
    section: WorkloadSection | PhaseSection,
    network: Network,
    before: list[float],
) -> list[float]:
    rates = list(before) if section.rate is None else [section.rate] * len(network.nodes)
    for name, rate in (section.nodes or {}).items():
        with document.at(*key, "nodes", name):
            rates[network.number(name)] = rate
    return rates


def _regions(network: Network, regions: int | list[list[str | int]]) -> list[int]:
    """Each node's region. Nodes that the lists leave out form one more."""
    if isinstance(regions, int):
        return _regions_by_distance(network, regions)
    region_of: dict[int, int] = {}
    for region, names in enumerate(regions):
        for name in names:
            if region_of.setdefault(network.number(str(name)), region) != region:
                raise InputError(f"node {name!r} is in two regions. Keep it in one.")
    return [region_of.get(node, len(regions)) for node in network.nodes]


def _regions_by_distance(network: Network, count: int) -> list[int]:
    """Each centre is the node farthest from those before it; nodes join the nearest centre."""
    if count > len(network.nodes):
        raise InputError(f"more regions than the {len(network.nodes)} nodes. Use fewer.")
    paths, centre = Paths(network), 0
    nearest = [(float("inf"), 0, 0)] * len(network.nodes)
    for region in range(count):
        ways = paths.toward(centre)
        nearest = [min(nearest[n], (ways[n].cost, ways[n].hops, region)) for n in network.nodes]
        centre = max(network.nodes, key=lambda node: nearest[node][:2])
    return [region for _, _, region in nearest]
