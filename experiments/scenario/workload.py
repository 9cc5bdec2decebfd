"""Resolves a scenario's workload, and the catalogue that goes with it."""

import logging
import os
from random import Random

from cachelab.cache_app.catalog import Catalog
from cachelab.topos.errors import InputError
from cachelab.topos.network import Network

from ..workloads import Workload
from ..workloads.trace import read_trace
from .document import Document
from .schema import MAX_CHUNKS, Scenario
from .sizes import parse_bytes
from .synthetic import refuse_endless, resolve_synthetic

log = logging.getLogger(__name__)

_OBJECTS, _CHUNK_SIZE = 20, "1KiB"
_SYNTHETIC_KEYS = {"rate", "nodes", "regions", "locality", "phase"}
_OWN_KEYS = {
    "zipf": {"alpha", *_SYNTHETIC_KEYS},
    "weibull": {"shape", "scale", *_SYNTHETIC_KEYS},
    "trace": {"file"},
}


def resolve_workload(
    document: Document, scenario: Scenario, network: Network
) -> tuple[Workload, Catalog]:
    """Also writes the defaults that it chose into `scenario`."""
    section = scenario.workload
    section.kind = section.kind or ("trace" if section.file else "zipf")
    for key in sorted(set().union(*_OWN_KEYS.values()) - _OWN_KEYS[section.kind]):
        if getattr(section, key) is not None:
            problem = f"a {section.kind} workload has no {key}. Remove it, or set kind."
            raise document.error(("workload", key), problem)
    workload: Workload
    if section.kind == "trace":
        workload, catalog = _resolve_trace(document, scenario, network)
    else:
        objects = scenario.catalog.objects = scenario.catalog.objects or _OBJECTS
        workload = resolve_synthetic(document, section, network, objects, scenario.seed)
        if not scenario.metrics.expected:
            refuse_endless(document, workload)
        catalog = _generated_catalog(document, scenario, objects)
    if section.warmup >= workload.duration:
        raise document.error(
            ("workload", "warmup"),
            f"it covers the whole workload of {workload.duration:g} s. Make it shorter.",
        )
    return workload, catalog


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
        return trace, _generated_catalog(document, scenario, trace.object_count)

    if wanted.chunks is not None:
        log.warning("catalog.chunks is ignored: the trace gives each object's size.")
        wanted.chunks = None
    if wanted.chunk_size is None:
        return trace, Catalog.of_whole_objects(sizes)
    chunk_size = _chunk_size(document, wanted.chunk_size)
    if max(sizes) > chunk_size * MAX_CHUNKS:
        raise document.error(
            ("catalog", "chunk_size"),
            f"the largest object would have over {MAX_CHUNKS:,} chunks. Make chunks larger.",
        )
    return trace, Catalog(sizes, chunk_size, chunk_size)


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
