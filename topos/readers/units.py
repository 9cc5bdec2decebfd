"""The units in which files give lengths, delays and bandwidths."""

from __future__ import annotations

import re
from collections.abc import Mapping

Units = Mapping[str, float]

KM: Units = {"km": 1, "m": 1e-3, "mi": 1.609344, "miles": 1.609344}
MS: Units = {
    name: factor
    for short, long, factor in [
        ("", "", 1e3),
        ("m", "milli", 1),
        ("u", "micro", 1e-3),
        ("µ", "micro", 1e-3),
        ("μ", "micro", 1e-3),
        ("n", "nano", 1e-6),
    ]
    for name in (f"{short}s", f"{short}sec", f"{short}secs", f"{long}second", f"{long}seconds")
}
MBPS: Units = {
    spelled + unit: factor * bits
    for prefix, factor in {"": 1e-6, "k": 1e-3, "m": 1, "g": 1e3, "t": 1e6}.items()
    for spelled in (prefix, prefix.upper())
    for unit, bits in {"bps": 1, "b/s": 1, "bit/s": 1, "bit": 1, "Bps": 8, "B/s": 8}.items()
}
PERCENT: Units = {"%": 1}
_MEASURE = re.compile(r"\+?((?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)\s?([a-zA-Zµμ/%]*)")


def split_unit(value: object) -> tuple[str, str] | None:
    """The number and the unit, which may be empty, of such as 5ms."""
    match = _MEASURE.fullmatch(str(value).strip())
    return (match[1], match[2]) if match else None


def factor_of(unit: str, units: Units) -> float | None:
    # Only its case tells a bit from a byte.
    return units.get(unit if units is MBPS else unit.lower())
