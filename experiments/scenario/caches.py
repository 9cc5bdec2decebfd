"""Resolves the size of each node's cache."""

import logging
from fractions import Fraction

from cachelab.cache_app.catalog import Catalog
from cachelab.topos.network import Network

from ..model.schema import CachesSection
from .document import Document
from .sizes import parse_capacity

log = logging.getLogger(__name__)

_SIZE, _SERVER_SIZE = "10%", "64MiB"


def resolve_capacities(
    document: Document, section: CachesSection, network: Network, catalog: Catalog, is_server: bool
) -> list[int]:
    """Bytes, by node. Also writes the default size into `section`."""
    if section.size is None:
        section.size = _SERVER_SIZE if is_server else _SIZE
    if is_server and any("%" in str(size) for size in [section.size, *section.nodes.values()]):
        raise document.error(("caches",), 'a server has no known total. Write sizes like "64MiB".')
    with document.at("caches", "size"):
        capacities = [parse_capacity(section.size, catalog)] * len(network.nodes)
    if section.allocation != "uniform":
        # In whole chunks where all are alike, since a part of one would stay empty.
        step = catalog.chunk_size if catalog.unit == catalog.chunk_size else 1
        shares = share_out(sum(capacities) // step, _weights(network, section.allocation))
        capacities = [share * step for share in shares]
    for name, size in section.nodes.items():
        with document.at("caches", "nodes", name):
            capacities[network.number(name)] = parse_capacity(size, catalog)
    smallest_chunk = min(catalog.unit, min(catalog.sizes))
    if 0 < max(capacities) < smallest_chunk:
        log.warning("no cache can hold even one chunk of %d bytes.", smallest_chunk)
    return capacities


def share_out(total: int, weights: list[float]) -> list[int]:
    """Whole shares that sum to `total`, by largest remainder. Without weights, equal ones."""
    parts = (
        [Fraction(weight) for weight in weights] if any(weights) else [Fraction(1)] * len(weights)
    )
    scale = total / sum(parts)
    shares = [int(part * scale) for part in parts]
    by_remainder = sorted(range(len(parts)), key=lambda node: shares[node] - parts[node] * scale)
    for node in by_remainder[: total - sum(shares)]:
        shares[node] += 1
    return shares


def _weights(network: Network, allocation: str) -> list[float]:
    if allocation == "degree":
        return [len(network.neighbours(node)) for node in network.nodes]
    import networkx

    graph = networkx.Graph((link.source, link.target) for link in network.links)
    betweenness = networkx.betweenness_centrality(graph)
    return [betweenness.get(node, 0) for node in network.nodes]
