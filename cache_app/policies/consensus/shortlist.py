"""Keeps a node's work and messages to the objects that can matter.

A node's cost counts only its shortlist: the objects that its users ask for most. An estimate then
leaves 0 only for objects on the list of a node in the same cluster. So messages name their
objects, and a node adds those that it has not heard of. An object that nobody wants any more
falls back to 0, and is left out when demand next changes.
"""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..vectors import Indices, Mask, coarse
from .projection import SHARE, Array

_LEVELS = 255
# An estimate below this counts as 0.
_NEGLIGIBLE = 0.5 / _LEVELS
# A share below this is forgotten when demand changes, unless the node still asks for the object.
_WORTH_KEEPING = 0.05
# Up to so many objects are worth listing even with one request each.
_FEW = 32


class Shortlist:
    def __init__(self, length: int, is_frugal: bool) -> None:
        self._length, self._is_frugal = length, is_frugal
        self._objects: Indices = np.zeros(0, np.int64)
        # By peer, over `_objects`. They only grow until demand changes, so that messages soon
        # keep their length.
        self._is_sent: dict[int, Mask] = {}
        # By peer: the objects that it listed last, and their places in `_objects`.
        self._heard: dict[int, tuple[Indices, Indices]] = {}

    def choose(self, demand: Mapping[int, float], is_measured: bool) -> Mapping[int, float]:
        """Measured demand has many objects with one request each, and nothing to tell them apart.
        So where the list ends among equals, it leaves them all out."""
        ranked = heapq.nlargest(self._length + 1, demand, key=demand.__getitem__)
        least = demand[ranked[-1]] if is_measured and len(ranked) > _FEW else 0
        return {obj: demand[obj] for obj in ranked[: self._length] if demand[obj] > least}

    def restart(self, asked: Mapping[int, float], objects: Indices, estimates: Array) -> Indices:
        """The objects to go on with, for new demand."""
        self._is_sent, self._heard = {}, {}
        is_held = (estimates[:, SHARE] > _WORTH_KEEPING).any(axis=0)
        self._objects = np.union1d(np.fromiter(asked, np.int64), objects[is_held])
        return self._objects

    def message(self, peer: int, estimates: Array, curvature: Array) -> list[Any]:
        is_sent = self._is_sent[peer] = _matters(estimates) | self._is_sent.get(peer, False)
        sent = self._objects[is_sent]
        estimates, curvature = estimates[..., is_sent], curvature[is_sent]
        if self._is_frugal:
            return [in_bytes(estimates), coarse(curvature), sent.astype(np.int32)]
        return [estimates, curvature, sent.astype(np.int32)]

    def hear(self, lists: Mapping[int, Indices]) -> Indices:
        """Takes the objects that the peers' messages are about, and returns all that are known."""
        changed = {
            peer: listed
            for peer, listed in lists.items()
            if peer not in self._heard or not np.array_equal(listed, self._heard[peer][0])
        }
        before = self._objects
        named = np.concatenate([before[:0], *changed.values()])
        if len(new := named[~np.isin(named, before)]):
            self._objects = objects = np.sort(np.concatenate([before, np.unique(new)]))
            places = np.searchsorted(objects, before)
            self._heard = {peer: (x, places[at]) for peer, (x, at) in self._heard.items()}
            for peer, was_sent in self._is_sent.items():
                self._is_sent[peer] = np.zeros(len(objects), dtype=bool)
                self._is_sent[peer][places] = was_sent
        for peer, listed in changed.items():
            self._heard[peer] = listed, np.searchsorted(self._objects, listed)
        return self._objects

    def widened(self, peer: int, values: NDArray[Any]) -> Array:
        """The peer's values for all known objects."""
        wide = np.zeros((*values.shape[:-1], len(self._objects)))
        wide[..., self._heard[peer][1]] = values
        return wide


def in_bytes(estimates: Array) -> NDArray[np.uint8]:
    """One byte each, so that an estimate that has hardly moved is not sent again."""
    return np.rint(estimates * _LEVELS).astype(np.uint8)


def from_bytes(levels: NDArray[np.uint8]) -> Array:
    return np.asarray(levels / _LEVELS)


def _matters(estimates: Array) -> Mask:
    return np.asarray((estimates > _NEGLIGIBLE).any(axis=(0, 1)))
