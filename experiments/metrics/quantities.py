"""What each metric is called on an axis, and which values it can take."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .confidence import ANY, NOT_NEGATIVE, SAVING, SHARE, Estimate, Range, Spread
from .latency import PERCENTILES

# A run's other results, where it has them.
_BESIDE_METRICS = ("wire", "latency_ms", "cut_off", "out_of_band", "settled")


class Quantity(NamedTuple):
    title: str
    within: Range = NOT_NEGATIVE
    is_percent: bool = False
    # A share or a mean has no value for a time without requests.
    needs_requests: bool = False
    # It grows with the time that it covers.
    is_sum: bool = False


def _per_request(title: str, within: Range = NOT_NEGATIVE, is_percent: bool = False) -> Quantity:
    return Quantity(title, within, is_percent, needs_requests=True)


_QUANTITIES = {
    "net_saving": _per_request("Net saving", SAVING, is_percent=True),
    "ntc": Quantity("NTC (cost per second)"),
    "aht": _per_request("AHT (hops)"),
    "byte_hit_ratio": _per_request("Byte-hit ratio", SHARE),
    "hit_ratio": _per_request("Hit ratio", SHARE),
    "total_ntc": Quantity("Total NTC (cost per second)"),
    "control_ntc": Quantity("Control NTC (cost per second)"),
    "placement_ntc": Quantity("Placement NTC (cost per second)"),
    "ntc_without_caches": Quantity("NTC without caches (cost per second)"),
    "ncc": Quantity("NCC (chunks stored)"),
    "achr_0": _per_request("ACHR at the node itself", SHARE),
    "achr_1": _per_request("ACHR within 1 hop", SHARE),
    "achr_2": _per_request("ACHR within 2 hops", SHARE),
    "achr_inf": _per_request("ACHR at any distance", SHARE),
    "footprint_reduction": _per_request("Footprint reduction", SAVING, is_percent=True),
    "caching_gain": Quantity("Caching gain (cost per second)", ANY),
    # Lucky requests can beat the bound.
    "share_of_possible_saving": _per_request("Share of the possible saving", ANY, is_percent=True),
    "mean_latency_ms": _per_request("Latency (ms)"),
    "path_rtt_ms": _per_request("Round trip per byte (ms)"),
    "path_stretch": _per_request("Stretch"),
    "requests": Quantity("Requests", is_sum=True),
    "failed": Quantity("Failed requests", is_sum=True),
    "cut_off": Quantity("Requests cut off", is_sum=True),
    "delayed_hits": Quantity("Delayed hits", is_sum=True),
    "control_bytes": Quantity("Control traffic (bytes)", is_sum=True),
    "placement_bytes": Quantity("Placement traffic (bytes)", is_sum=True),
    "delivered_bytes": Quantity("Delivered (bytes)", is_sum=True),
    "local_bytes": Quantity("From the user's own cache (bytes)", is_sum=True),
    "peering_bytes": Quantity("From other caches (bytes)", is_sum=True),
    "transit_bytes": Quantity("From the origin (bytes)", is_sum=True),
    "link_bytes": Quantity("All links (bytes)"),
    "rule_changes": Quantity("Rule changes"),
    "settled": Quantity("Share of runs that settled", SHARE),
    "out_of_band_announcements": Quantity("Announcements"),
    "out_of_band_assignment_bytes": Quantity("Assignments (bytes)"),
    "out_of_band_rule_changes": Quantity("Rule changes"),
    **{
        f"latency_ms_{source}_{part}": Quantity(f"{source.capitalize()} latency, {part} (ms)")
        for source in ("measured", "modelled")
        for part in ("mean", *(f"p{rank}" for rank in PERCENTILES))
    },
    # Of swarms.
    "incoming_saving": Quantity("Incoming traffic saved", SAVING, is_percent=True),
    "outgoing_saving": Quantity("Outgoing traffic saved", SAVING, is_percent=True),
    "incoming_mbps": Quantity("Incoming (Mbit/s)"),
    "outgoing_mbps": Quantity("Outgoing (Mbit/s)"),
    "cache_mbps": Quantity("From the cache (Mbit/s)"),
    "allocated_mbps": Quantity("Allocated (Mbit/s)"),
    "among_local_mbps": Quantity("Among local peers (Mbit/s)"),
    "local_leechers": Quantity("Local leechers"),
    "local_seeds": Quantity("Local seeds"),
    "remote_leechers": Quantity("Remote leechers"),
    "remote_seeds": Quantity("Remote seeds"),
    "arrivals": Quantity("Arrivals", is_sum=True),
    "completed": Quantity("Downloads", is_sum=True),
    "local_completed": Quantity("Local downloads", is_sum=True),
    "aborted": Quantity("Aborted downloads", is_sum=True),
    "leeching_seconds": Quantity("Time as a leecher (s)"),
}


def quantity(metric: str) -> Quantity:
    """Of a policy's own figure, only the name is known."""
    if metric in _QUANTITIES:
        return _QUANTITIES[metric]
    if metric.startswith("wire_difference_"):
        name = quantity(metric.removeprefix("wire_difference_")).title.partition(" (")[0]
        return Quantity(f"{name}: wire against payload", (-1, math.inf), is_percent=True)
    if counted := _QUANTITIES.get(metric.removeprefix("wire_")):
        name, bracket, unit = counted.title.partition(" (")
        return counted._replace(title=f"{name} on the wire{bracket}{unit}")
    return Quantity(in_words(metric.removeprefix("details_")), ANY)


def in_words(name: str) -> str:
    """Turns delay_ms into "Delay (ms)"."""
    units = {"ms": "ms", "seconds": "s", "bytes": "bytes", "mbps": "Mbit/s", "percent": "%"}
    stem, _, last = name.rpartition("_")
    words = (f"{stem} ({units[last]})" if stem and last in units else name).replace("_", " ")
    return words[:1].upper() + words[1:]


def numbers_of(run: Mapping[str, Any]) -> dict[str, float]:
    """Every single number of a run in summary.json. Nested names are joined, as in achr_1."""
    # A policy's tables of figures may have an entry for each node or object.
    details = {k: v for k, v in (run.get("details") or {}).items() if not isinstance(v, dict)}
    parts = {**run["metrics"], **{k: run.get(k) for k in _BESIDE_METRICS}, "details": details}
    return dict(_numbers(parts))


def _numbers(figures: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for name, value in figures.items():
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{prefix}{name}_")
        elif isinstance(value, (int, float)) and math.isfinite(value):
            yield prefix + name, value


def pooled(metric: str, samples: Sequence[float]) -> Spread:
    """The mean over the seeds. That of a yes or no is the share of runs with a yes."""
    is_yes_or_no = all(isinstance(sample, bool) for sample in samples)
    return Estimate.of(samples).cut_to(SHARE if is_yes_or_no else quantity(metric).within)
