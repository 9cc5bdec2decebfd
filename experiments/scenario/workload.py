"""Resolves a scenario's workload, and the catalogue that goes with it."""

import logging
import os
from functools import partial
from random import Random

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.site import Site
from cachelab.topos.network import Network
from cachelab.topos.support.errors import InputError

from ..model.schema import MAX_CHUNKS, CatalogSection, Scenario
from ..workloads import Poisson, Trace, Workload
from ..workloads.readers import read_trace
from ..workloads.schema import WorkloadSection
from .document import Document
from .site import read_folder, requested_file, server_catalog
from .sizes import parse_bytes
from .synthetic import refuse_endless, resolve_synthetic

log = logging.getLogger(__name__)

_OBJECTS, _CHUNK_SIZE = 20, "1KiB"
_SYNTHETIC_KEYS = {"rate", "nodes", "regions", "locality", "phase"}
_OWN_KEYS = {
    "zipf": {"alpha", *_SYNTHETIC_KEYS},
    "weibull": {"shape", "scale", *_SYNTHETIC_KEYS},
    "trace": {"file", "format", "columns", "rate"},
}


def resolve_workload(
    document: Document, scenario: Scenario, network: Network
) -> tuple[Workload, Catalog, Site]:
    """Also writes the defaults that it chose into `scenario`."""
    section = scenario.workload
    section.kind = section.kind or ("trace" if section.file else "zipf")
    for key in sorted(set().union(*_OWN_KEYS.values()) - _OWN_KEYS[section.kind]):
        if getattr(section, key) != getattr(WorkloadSection(), key):
            problem = f"a {section.kind} workload has no {key}. Remove it, or set kind."
            raise document.error(("workload", key), problem)
    wanted, site, catalog, sizes, trace = scenario.catalog, Site(), None, None, None
    if wanted.server is not None:
        site, catalog = server_catalog(document, wanted)
    elif wanted.folder is not None:
        site, sizes = read_folder(document, wanted)
    if section.kind == "trace":
        trace, trace_sizes = _read_trace(document, scenario, network, site)
        sizes = sizes or trace_sizes
    if catalog is None and sizes is not None:
        catalog = _sized_catalog(document, wanted, sizes)
    elif catalog is None and trace is not None:
        catalog = _generated_catalog(document, scenario, trace.object_count)
    elif catalog is None:
        wanted.objects = wanted.objects or _OBJECTS
        catalog = _generated_catalog(document, scenario, wanted.objects)
    workload = trace or resolve_synthetic(document, section, network, len(catalog), scenario.seed)
    if isinstance(workload, Poisson) and not scenario.metrics.expected:
        refuse_endless(document, workload)
    if section.warmup >= workload.duration:
        raise document.error(
            ("workload", "warmup"),
            f"it covers the whole workload of {workload.duration:g} s. Make it shorter.",
        )
    return workload, catalog, site


def _read_trace(
    document: Document, scenario: Scenario, network: Network, site: Site
) -> tuple[Trace, list[int] | None]:
    section, wanted = scenario.workload, scenario.catalog
    if not section.file:
        raise document.error(("workload", "file"), 'a trace needs a file. Add file = "NAME.csv".')
    path = document.folder / os.path.expanduser(section.file)
    if not os.path.exists(path):
        raise document.error(
            ("workload", "file"), f"there is no file {str(path)!r}. Check the path."
        )
    number_of = partial(requested_file, site) if site.folder else None
    trace, sizes = read_trace(path, network, section, scenario.seed, number_of)
    section.file, section.duration = os.path.abspath(path), trace.duration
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
