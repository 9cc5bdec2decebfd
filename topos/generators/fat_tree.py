"""The three-level fat tree of data centres."""

from __future__ import annotations

from ..builder import LinkRecord, build_network, check_size
from ..network import Network
from ..support.errors import InputError


def fat_tree(k: int = 4, hosts: int = 0, cost: float = 1.0) -> Network:
    """A fat tree of k pods, with `hosts` nodes below each edge switch."""
    if k < 2 or k % 2:
        raise InputError("a fattree needs an even k of 2 or more.")
    half = k // 2
    edges = k * half
    counts = {"core": half**2, "agg": edges, "edge": edges, "host": edges * hosts}
    check_size("fattree", sum(counts.values()), edges * (k + hosts))
    pairs = []
    for switch in range(edges):
        pod, column = divmod(switch, half)
        pairs += [(f"core{column * half + up}", f"agg{switch}") for up in range(half)]
        pairs += [(f"agg{pod * half + up}", f"edge{switch}") for up in range(half)]
        pairs += [(f"edge{switch}", f"host{switch * hosts + down}") for down in range(hosts)]
    positions = {
        f"{level}{index}": ((index + 0.5) / count, -depth / 5)
        for depth, (level, count) in enumerate(counts.items())
        for index in range(count)
    }
    records = (LinkRecord(upper, lower, cost) for upper, lower in pairs)
    return build_network("fattree", records, positions, positions=positions)
