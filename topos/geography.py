"""Places on the globe, as (longitude, latitude) in degrees."""

from __future__ import annotations

import math

from .network import Position

_EARTH_RADIUS_KM = 6371.0


def on_globe(position: Position) -> bool:
    return abs(position[0]) <= 180 and abs(position[1]) <= 90


def great_circle_km(one: Position, other: Position) -> float:
    """The haversine formula."""
    east, north, other_east, other_north = map(math.radians, (*one, *other))
    haversine = (
        math.sin((other_north - north) / 2) ** 2
        + math.cos(north) * math.cos(other_north) * math.sin((other_east - east) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(haversine)))
