"""Turns a node's fractional blocks into one run of chunks for each object."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...catalog import Catalog
from ..vectors import Indices, carry_over
from .projection import SHARE, START, Array

_GOLDEN_RATIO = (5**0.5 - 1) / 2
_NOTHING = 1e-9
# An edge stays put until it is off by this much of its object, or by half a chunk if that is less.
_EDGE_SLACK = 0.02
# What is stored already ranks this much higher, which saves fetches when demand fluctuates.
_INCUMBENCY = 1.1


class Rounding:
    """Gives each chunk that a cluster covers to the member whose block holds the chunk's mark.

    An object's marks lie at the same offset in each of its chunks. Every node knows that offset,
    so two members round their common edge alike. It differs between objects, so those of a single
    chunk are dealt out whole, in proportion to the members' shares.
    """

    def __init__(self, catalog: Catalog, segment: int) -> None:
        self._catalog, self._segment = catalog, segment
        # The arrays go by place in this list.
        self._objects: Indices = np.zeros(0, np.int64)
        self._edges = np.zeros((2, 0))
        self._held: dict[int, range] = {}

    def runs(self, objects: Indices, blocks: Array, worth: Array, space: int) -> dict[int, range]:
        """The chunks to hold in `space` bytes, given the cluster's blocks by segment.

        If the rounded blocks take too much, those of the least covered objects go. Space that is
        left over lengthens the runs of the objects with the most `worth` per byte.
        """
        if objects is not self._objects:
            self._use(objects)
        edges = self._own_edges(blocks)
        self._edges = np.where(np.abs(edges - self._edges) < self._slack, self._edges, edges)
        starts, stops = np.ceil(self._edges - self._offsets).astype(int).tolist()
        shares = blocks[:, SHARE]
        own = shares[self._segment]
        rank = np.where(own > _NOTHING, np.minimum(shares.sum(axis=0), 1) + own, 0)

        chosen = {}
        for place, obj in self._ranked(rank):
            run = range(starts[place], stops[place])
            if run and (run := self._fitted(obj, run, space)):
                chosen[obj] = run
                space -= self._catalog.bytes_in(obj, run)
        for _, obj in self._ranked(worth):
            run = chosen.get(obj, range(0))
            space += self._catalog.bytes_in(obj, run)
            if run := self._lengthened(obj, run, space):
                chosen[obj] = run
                space -= self._catalog.bytes_in(obj, run)
            if not space:
                break
        self._held = chosen
        return chosen

    def _use(self, objects: Indices) -> None:
        self._edges, self._objects = carry_over(self._objects, self._edges, objects), objects
        self._chunks = np.array([len(self._catalog.chunks(obj)) for obj in objects.tolist()])
        self._offsets = (0.5 + _GOLDEN_RATIO * objects) % 1
        self._slack = np.minimum(_EDGE_SLACK * self._chunks, 0.5)

    def _own_edges(self, blocks: Array) -> Array:
        """Where this node's blocks begin and end, counted in chunks."""
        starts = blocks[:, START] * self._chunks
        ends = starts + blocks[:, SHARE] * self._chunks
        start, end = starts[self._segment], ends[self._segment]
        # Gaps of under a chunk close, for no other member would take a mark that fell in one.
        if self._segment == 0:
            start = np.where(start < 1, 0, start)
        if self._segment + 1 < len(blocks):
            following = starts[self._segment + 1]
            end = np.where(following - end < 1, np.maximum(end, following), end)
        # The cluster's blocks stretch to a whole number of chunks, so that none is left half held.
        span = np.maximum(ends.max(axis=0), _NOTHING)
        whole = np.minimum(np.ceil(span), self._chunks)
        return np.asarray(np.minimum(np.array([start, end]) / span, 1) * whole)

    def _ranked(self, scores: Array) -> Iterator[tuple[int, int]]:
        """The objects with a positive score, best first, each after its place."""
        scores = scores.copy()
        scores[np.isin(self._objects, list(self._held))] *= _INCUMBENCY
        order = np.argsort(-scores, kind="stable")[: (scores > 0).sum()]
        return zip(order.tolist(), self._objects[order].tolist())

    def _fitted(self, obj: int, run: range, space: int) -> range:
        if self._catalog.bytes_in(obj, run) <= space:
            return run
        return run[: space // self._catalog.chunk_size]

    def _lengthened(self, obj: int, run: range, space: int) -> range:
        """The run, grown to the object's end and then toward its start, as far as fits."""
        stop = len(self._catalog.chunks(obj))
        run = self._fitted(obj, range(run.start, stop), space)
        if run.stop < stop:
            return run
        spare = (space - self._catalog.bytes_in(obj, run)) // self._catalog.chunk_size
        return range(max(run.start - spare, 0), stop)
