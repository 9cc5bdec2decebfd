"""What a varied key is called in a plot."""

from ..metrics.quantities import in_words
from .grid import Axis, shown

# Each with the unit of a plain number.
_NAMES = {
    "topology.source": ("Network", ""),
    "topology.origin_cost": ("Cost of a link to the origin", ""),
    "topology.origin_hops": ("Distance to the origin", "hops"),
    "topology.origin_delay_ms": ("Delay to the origin", "ms"),
    "topology.cost": ("Link cost", ""),
    "topology.bandwidth_mbps": ("Link bandwidth", "Mbit/s"),
    "topology.delay_ms": ("Link delay", "ms"),
    "topology.loss_percent": ("Link loss", "%"),
    "catalog.objects": ("Catalogue size", "objects"),
    "catalog.chunks": ("Object size", "chunks"),
    "catalog.chunk_size": ("Chunk size", "bytes"),
    "caches.at": ("Nodes with a cache", ""),
    "caches.size": ("Cache size", "chunks"),
    "caches.total": ("Total cache size", "chunks"),
    "caches.spread": ("Share of the caches with space", ""),
    "caches.bandwidth_mbps": ("Cache bandwidth", "Mbit/s"),
    "caches.arrival_window": ("Arrival window", "s"),
    "workload.kind": ("Workload", ""),
    "workload.file": ("Trace", ""),
    "workload.at": ("Nodes with users", ""),
    "workload.alpha": ("Zipf exponent \N{GREEK SMALL LETTER ALPHA}", ""),
    "workload.plateau": ("Zipf plateau", "ranks"),
    "workload.shape": ("Weibull shape", ""),
    "workload.scale": ("Weibull scale", "ranks"),
    "workload.rate": ("Request rate", "per second and node"),
    "workload.duration": ("Duration", "s"),
    "workload.warmup": ("Warm-up", "s"),
    "workload.warmup_requests": ("Warm-up", "requests"),
    "workload.lifetime": ("Object lifetime", "s"),
    "workload.file_size": ("File size", "bytes"),
    "workload.seeding": ("Seeding time", "s"),
    "workload.decay": ("Decay time", "s"),
    "workload.abort_rate": ("Abort rate", "per second"),
    "metrics.interval": ("Interval", "s"),
    "emulation.concurrency": ("Requests in flight", ""),
}
_OF_SWARMS = {"workload.rate": ("Arrival rate", "leechers per second")}
_OF_POLICIES = {"tick": ("Tick", "s"), "window": ("Window", "s"), "ttl": ("Time to live", "s")}


def name_of(axis: Axis, is_of_swarms: bool = False) -> str:
    name, unit = _name_and_unit(axis.key, _NAMES | _OF_SWARMS if is_of_swarms else _NAMES)
    if all(shown(value).endswith("%") for value in axis.values) and unit == "chunks":
        unit = "share of the catalogue"
    elif not any(isinstance(value, (int, float)) for value in axis.values):
        # The values say their own unit, or have none.
        unit = ""
    return f"{name} ({unit})" if unit else name


def _name_and_unit(key: str, names: dict[str, tuple[str, str]]) -> tuple[str, str]:
    if key in names:
        return names[key]
    for table, whole in (("caches.nodes.", "caches.size"), ("workload.nodes.", "workload.rate")):
        if key.startswith(table):
            return f"{names[whole][0]} at {key.removeprefix(table)}", names[whole][1]
    section, _, rest = key.partition(".")
    owner, _, last = rest.rpartition(".")
    name, _, unit = in_words(last or key).removesuffix(")").partition(" (")
    if section == "policy":
        name, unit = _OF_POLICIES.get(last, (name, unit))
    return (f"{name} of {owner.replace('.', ' ')}" if owner else name), unit
