"""Figures 3 to 6 of Wang and Kangasharju, and `fin` against the central bargaining solution."""

from ..study import Study
from . import convergence, locality, performance
from .runs import (
    MEAN_SIZE,
    ORIGIN_HOPS,
    SHAPE,
    Case,
    against_centre,
    bargain,
    baselines,
    generators,
)

# topohub has Sprint and AT&T as backbones, and no NTT. Telstra is a carrier of a size that runs.
_MAPS = {
    "Sprint": "topohub:topozoo/Sprint",
    "AT&T": "topohub:topozoo/AttMpls",
    "Telstra": "topohub:caida/2024-08/1221",
}
_RADII = (1, 2, 3, 4)
_DEFAULT_RADIUS = 3
_STEEPER_SCALES = (0.01, 0.001)
_SMALL_GRAPHS = ("line:4", "tree", "ba:8", "grid:3", "er:10")


def reproduce(study: Study) -> None:
    objects, small, nodes = (800, 5, 20) if study.quick else (2000, 10, 50)
    maps = dict(list(_MAPS.items())[: 2 if study.quick else None])
    synthetic, large = generators(nodes), 2 * small
    caches = [small * multiple for multiple in range(1, 5)]
    study.note(
        f"{objects:,} objects with log-normal sizes of mean {MEAN_SIZE / 1e6} MB, and Weibull "
        f"popularity of shape {SHAPE}. Caches of {small} and {large} objects stand for the paper's "
        f"2 GB and 4 GB. Generated graphs have {nodes} nodes. The origin is {ORIGIN_HOPS} hops "
        "from every node. FIN knows the true rates, and its figures are expected values."
    )

    # Each run is a network's name, a cache size and a radius; None lets the radius grow freely.
    runs: list[tuple[str, int, int | None]] = [("AT&T", cache, None) for cache in caches[2:]]
    runs += [(name, cache, None) for name in maps for cache in (small, large)]
    runs += [(name, small, radius) for name in maps for radius in _RADII]
    runs += [(name, small, _DEFAULT_RADIUS) for name in synthetic]
    sources = maps | synthetic
    study.say(f"{len(runs)} bargains")
    calls = [(Case(sources[name], objects, cache), radius) for name, cache, radius in runs]
    done = dict(zip(runs, study.map(bargain, calls), strict=True))

    by_cache = {cache: done["AT&T", cache, None] for cache in caches}
    free = {name: {cache: done[name, cache, None] for cache in (small, large)} for name in maps}
    locality.neighbourhoods(study, free)
    locality.heatmap(study, by_cache)
    steeper = [
        Case(maps["AT&T"], objects, cache, scale=scale)
        for scale in _STEEPER_SCALES
        for cache in (small, large)
    ]
    results = study.map(bargain, [(case, None) for case in steeper])
    locality.sensitivity(study, dict(zip(steeper, results, strict=True)))
    convergence.show(
        study,
        by_cache,
        {name: done[name, small, _DEFAULT_RADIUS] for name in maps},
        {name: done[name, small, _DEFAULT_RADIUS] for name in synthetic},
    )

    study.say("LRU, NS1 and NS4")
    others = study.map(baselines, [(Case(source, objects, small),) for source in maps.values()])
    by_radius = {name: {radius: done[name, small, radius] for radius in _RADII} for name in maps}
    performance.compare(study, dict(zip(maps, others, strict=True)), by_radius)
    performance.overhead(study, by_radius)

    study.say("The central solution")
    graphs = _SMALL_GRAPHS[: 3 if study.quick else None]
    cases = [Case(source, 100, 8, varied) for source in graphs for varied in (False, True)]
    rows = study.map(against_centre, [(case, _DEFAULT_RADIUS) for case in cases])
    convergence.optimality(study, rows, list(done.values()))
