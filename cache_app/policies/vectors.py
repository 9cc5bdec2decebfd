"""Vectors with an entry for each object of a sorted list."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def pack(values: Vector) -> bytes:
    """Plain bytes cost a fraction of an array to encode, and a tick has thousands of messages."""
    return values.astype("<f4").tobytes()


def unpack(data: bytes) -> NDArray[np.float32]:
    return np.frombuffer(data, "<f4")


def coarse(values: NDArray[np.floating]) -> NDArray[np.float32]:
    """The values to within 0.4%, with two bytes of each zero, so that those are not sent."""
    bits = values.astype("<f4").view("<u4")
    return np.asarray((bits + np.uint32(0x8000)) & np.uint32(0xFFFF0000)).view("<f4")


def place_of(entry: int, entries: Indices) -> int | None:
    """Where the entry stands in a sorted list; None if it is not there."""
    place = int(np.searchsorted(entries, entry))
    return place if place < len(entries) and entries[place] == entry else None


def carry_over(old_objects: Indices, old: Vector, objects: Indices) -> Vector:
    """The old values in the columns of a new list of objects; 0 for a newcomer."""
    values = np.zeros((*old.shape[:-1], len(objects)))
    _, before, now = np.intersect1d(old_objects, objects, assume_unique=True, return_indices=True)
    values[..., now] = old[..., before]
    return values


def fill(order: Indices, sizes: Indices, room: int) -> Mask:
    """Goes through the entries in this order, and takes each one that still fits."""
    taken = np.zeros(len(sizes), dtype=bool)
    while len(order := order[sizes[order] <= room]):
        used = np.cumsum(sizes[order])
        count = int(np.searchsorted(used, room, side="right"))
        taken[order[:count]] = True
        order, room = order[count:], room - int(used[count - 1])
    return taken


def descending(scores: Vector) -> Indices:
    return np.argsort(-scores, kind="stable")
