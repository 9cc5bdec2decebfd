"""Resolves a scenario's workload, and the catalogue that goes with it."""

import logging
import os

from cachelab.cache_app.catalog import Catalog
from cachelab.topos.errors import InputError
from cachelab.topos.network import Network

from ..workloads import Workload
from ..workloads.trace import read_trace
from ..workloads.zipf import Zipf
from .document import Document
from .schema import MAX_CHUNKS, CatalogSection, Scenario
from .sizes import parse_bytes

log = logging.getLogger(__name__)

MAX_REQUESTS = 10**10
_OBJECTS, _CHUNK_SIZE = 20, "1KiB"
_ALPHA, _RATE, _DURATION = 0.75, 150.0, 20.0


def resolve_workload(
    document: Document, scenario: Scenario, network: Network
) -> tuple[Workload, Catalog]:
    """Also writes the defaults that it chose into `scenario`."""
    section = scenario.workload
    section.kind = section.kind or ("trace" if section.file else "zipf")
    for key in ("alpha", "rate") if section.kind == "trace" else ("file",):
        if getattr(section, key) is not None:
            raise document.error(
                ("workload", key),
                f"a {section.kind} workload has no {key}. Remove it, or set kind.",
            )
    resolve = _resolve_trace if section.kind == "trace" else _resolve_zipf
    workload, catalog = resolve(document, scenario, network)
    if section.warmup >= workload.duration:
        raise document.error(
            ("workload", "warmup"),
            f"it covers the whole workload of {workload.duration:g} s. Make it shorter.",
        )
    return workload, catalog


def _resolve_zipf(
    document: Document, scenario: Scenario, network: Network
) -> tuple[Workload, Catalog]:
    section = scenario.workload
    section.alpha = _ALPHA if section.alpha is None else section.alpha
    section.rate = section.rate or _RATE
    section.duration = section.duration or _DURATION
    if section.rate * section.duration * len(network.nodes) > MAX_REQUESTS:
        raise document.error(
            ("workload", "rate"), f"over {MAX_REQUESTS:,} requests. Lower the rate or the duration."
        )
    objects = scenario.catalog.objects = scenario.catalog.objects or _OBJECTS
    zipf = Zipf(
        len(network.nodes), objects, section.alpha, section.rate, section.duration, scenario.seed
    )
    return zipf, _uniform_catalog(document, scenario.catalog, objects)


def _resolve_trace(
    document: Document, scenario: Scenario, network: Network
) -> tuple[Workload, Catalog]:
    section, wanted = scenario.workload, scenario.catalog
    if not section.file:
        raise document.error(("workload", "file"), 'a trace needs a file. Add file = "NAME.csv".')
    path = document.folder / os.path.expanduser(section.file)
    if not os.path.exists(path):
        raise document.error(
            ("workload", "file"), f"there is no file {str(path)!r}. Check the path."
        )
    trace, sizes = read_trace(path, network, section.duration)
    section.file, section.duration = os.path.abspath(path), trace.duration
    if wanted.objects not in (None, trace.object_count):
        log.warning("catalog.objects is ignored: the trace names %d objects.", trace.object_count)
    wanted.objects = None
    if sizes is None:
        return trace, _uniform_catalog(document, wanted, trace.object_count)

    if wanted.chunks is not None:
        log.warning("catalog.chunks is ignored: the trace gives each object's size.")
        wanted.chunks = None
    if wanted.chunk_size is None:
        return trace, Catalog(sizes, max(sizes), sum(sizes) / len(sizes))
    chunk_size = _chunk_size(document, wanted.chunk_size)
    if max(sizes) > chunk_size * MAX_CHUNKS:
        raise document.error(
            ("catalog", "chunk_size"),
            f"the largest object would have over {MAX_CHUNKS:,} chunks. Make chunks larger.",
        )
    return trace, Catalog(sizes, chunk_size, chunk_size)


def _uniform_catalog(document: Document, section: CatalogSection, objects: int) -> Catalog:
    section.chunks = section.chunks or 1
    section.chunk_size = _CHUNK_SIZE if section.chunk_size is None else section.chunk_size
    return Catalog.uniform(objects, section.chunks, _chunk_size(document, section.chunk_size))


def _chunk_size(document: Document, written: int | str) -> int:
    with document.at("catalog", "chunk_size"):
        size = parse_bytes(written)
        if not 1 <= size <= 1 << 40:
            raise InputError("a chunk holds from 1 byte to 1 TiB.")
    return size
