"""Resolves a scenario's workload, and the catalogue that goes with it."""

import logging
import os
from collections.abc import Callable, Sequence
from functools import partial
from random import Random

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.site import Site
from cachelab.topos.network import Network
from cachelab.topos.selectors import select
from cachelab.topos.support.errors import InputError

from ..model.experiment import Client, longest_run
from ..model.schema import MAX_CHUNKS, CatalogSection, Scenario
from ..workloads import Trace, Workload
from ..workloads.readers import read_trace
from ..workloads.schema import WorkloadSection
from .document import Document
from .laws import LAW_KEYS
from .site import read_folder, recorded_object, requested_file, server_catalog
from .sizes import parse_bytes
from .synthetic import Synthetic, refuse_endless, refuse_long_warmup

log = logging.getLogger(__name__)

_OBJECTS, _CHUNK_SIZE = 20, "1KiB"
_STEADY_KEYS = {"rate", "nodes", "regions", "locality", "phase", "users"}
# Those that say how a trace is read.
READING_KEYS = ("format", "columns", "operations", "methods", "statuses", "rate")
_OWN_KEYS = {
    **{kind: keys | _STEADY_KEYS for kind, keys in LAW_KEYS.items()},
    "shot-noise": {"lifetime", "rate", "nodes", *LAW_KEYS["zipf"]},
    "trace": {"file", "recorded", *READING_KEYS},
    "none": set(),
}
# Of requests that a trace gives one time, those after the warm-up come so much later.
_INSTANT = 1e-6


def resolve_workload(
    document: Document, scenario: Scenario, network: Network, clients: Sequence[Client] = ()
) -> tuple[Workload, Catalog, Site]:
    """Also writes the defaults that it chose into `scenario`."""
    section = scenario.workload
    if clients and "workload" not in document.data:
        section.kind = "none"
    _check_keys(document, scenario, bool(clients))
    with document.at("workload", "at"):
        users = network.nodes if section.at is None else select(network, section.at)
    synthetic = Synthetic(document, section, network, users)
    wanted, site, catalog, sizes, trace = scenario.catalog, Site(), None, None, None
    if wanted.server is not None:
        site, catalog = server_catalog(document, wanted)
    elif wanted.folder is not None:
        site, sizes = read_folder(document, wanted)
    elif section.kind == "none" or (section.recorded and wanted.objects):
        wanted.objects = wanted.objects or _OBJECTS
        catalog = _generated_catalog(document, scenario, wanted.objects)
    if section.kind == "trace":
        known = len(catalog) if catalog and not site.server_port else 0
        trace, trace_sizes = _read_trace(document, scenario, network, users, site, known)
        sizes = sizes or trace_sizes
    if catalog is None and sizes is not None:
        catalog = _sized_catalog(document, wanted, sizes)
    elif catalog is None and trace is not None:
        catalog = _generated_catalog(document, scenario, trace.object_count)
    elif catalog is None:
        wanted.objects = wanted.objects or synthetic.laws.object_count() or _OBJECTS
        catalog = _generated_catalog(document, scenario, wanted.objects)
    if section.kind == "none":
        trace = _without_requests(clients, network, catalog)
    workload = trace or synthetic.resolve(len(catalog), scenario.seed)
    if not isinstance(workload, Trace) and not scenario.metrics.expected:
        refuse_endless(document, workload)
    if section.warmup >= workload.duration:
        raise document.error(
            ("workload", "warmup"),
            f"it covers the whole workload of {workload.duration:g} s. Make it shorter.",
        )
    return workload, catalog, site


def _without_requests(clients: Sequence[Client], network: Network, catalog: Catalog) -> Trace:
    """It lasts as long as the clients may."""
    users = sorted({client.node for client in clients})
    return Trace(len(network.nodes), len(catalog), longest_run(0, clients), -1, 0, 0, users)


def _check_keys(document: Document, scenario: Scenario, has_clients: bool) -> None:
    section = scenario.workload
    has_weights = section.popularity is not None
    section.kind = section.kind or (
        "trace" if section.file else "popularity" if has_weights else "zipf"
    )
    for key in sorted(set().union(*_OWN_KEYS.values()) - _OWN_KEYS[section.kind]):
        if getattr(section, key) != getattr(WorkloadSection(), key):
            problem = f"a {section.kind} workload has no {key}. Remove it, or set kind."
            raise document.error(("workload", key), problem)
    if section.kind == "none":
        if not has_clients:
            problem = "nobody would make a request. Add a [[client]] table, or choose another kind."
            raise document.error(("workload", "kind"), problem)
        for key in ("at", "duration", "requests", "warmup_requests"):
            if getattr(section, key) is not None:
                problem = "here the clients decide that. Remove it, or choose another kind."
                raise document.error(("workload", key), problem)
    for key in ("nodes", "regions", "locality"):
        if section.users and getattr(section, key) is not None:
            problem = "with [[workload.users]], each class has its own nodes and tastes. Remove it."
            raise document.error(("workload", key), problem)
    if section.kind == "shot-noise" and scenario.metrics.expected:
        problem = "it needs steady rates, and shot noise has none. Remove it."
        raise document.error(("metrics", "expected"), problem)


def _read_trace(
    document: Document,
    scenario: Scenario,
    network: Network,
    users: Sequence[int],
    site: Site,
    made_up: int,
) -> tuple[Trace, list[int] | None]:
    """`made_up` counts the objects of a catalogue that a recorded trace names by number."""
    section, wanted = scenario.workload, scenario.catalog
    if not section.file:
        raise document.error(("workload", "file"), 'a trace needs a file. Add file = "NAME.csv".')
    written = [section.file] if isinstance(section.file, str) else section.file
    paths = [document.file(("workload", "file"), name) for name in written]
    number_of: Callable[[str], int] | None = partial(requested_file, site) if site.folder else None
    if section.recorded and (made_up or site.folder):
        number_of = partial(recorded_object, site, made_up or len(site.files))
    trace, sizes = read_trace(
        paths, network, section, scenario.seed, number_of, users, scenario.metrics.request_log
    )
    if section.recorded and trace.start:
        trace.duration += 0 if section.duration else trace.start
        trace.start = 0
    if count := section.warmup_requests:
        refuse_long_warmup(document, count, trace.request_count)
        last, first = trace.time_of(count - 1), trace.time_of(count)
        section.warmup = first if first > last else last + _INSTANT
        trace.first_measured = count, section.warmup
        trace.duration = max(trace.duration, section.warmup + _INSTANT)
    located = list(map(os.path.abspath, paths))
    section.file, section.duration = located if located[1:] else located[0], trace.duration
    if made_up:
        return trace, None
    if wanted.objects not in (None, trace.object_count):
        log.warning("catalog.objects is ignored: the trace names %d objects.", trace.object_count)
    wanted.objects = None
    return trace, sizes


def _sized_catalog(document: Document, wanted: CatalogSection, sizes: list[int]) -> Catalog:
    if wanted.chunks is not None:
        log.warning("catalog.chunks is ignored: the trace gives each object's size.")
        wanted.chunks = None
    if wanted.chunk_size is None:
        return Catalog.of_whole_objects(sizes)
    chunk_size = _chunk_size(document, wanted.chunk_size)
    if max(sizes) > chunk_size * MAX_CHUNKS:
        raise document.error(
            ("catalog", "chunk_size"),
            f"the largest object would have over {MAX_CHUNKS:,} chunks. Make chunks larger.",
        )
    return Catalog(sizes, chunk_size, chunk_size)


def _generated_catalog(document: Document, scenario: Scenario, objects: int) -> Catalog:
    section = scenario.catalog
    section.chunks = section.chunks or 1
    section.chunk_size = _CHUNK_SIZE if section.chunk_size is None else section.chunk_size
    chunk_size = _chunk_size(document, section.chunk_size)
    if isinstance(section.chunks, int):
        return Catalog.uniform(objects, section.chunks, chunk_size)
    if len(section.chunks) != 2 or section.chunks[0] > section.chunks[1]:
        raise document.error(("catalog", "chunks"), "write one number, or [fewest, most].")
    random = Random(f"{scenario.seed}/sizes")
    sizes = [random.randint(*section.chunks) * chunk_size for _ in range(objects)]
    return Catalog(sizes, chunk_size, chunk_size)


def _chunk_size(document: Document, written: int | str) -> int:
    with document.at("catalog", "chunk_size"):
        size = parse_bytes(written)
        if not 1 <= size <= 1 << 40:
            raise InputError("a chunk holds from 1 byte to 1 TiB.")
    return size
