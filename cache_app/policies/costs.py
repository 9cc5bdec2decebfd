"""The scenario's transport costs as arrays, for code that sees the whole network."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cachelab.topos.paths import Way

from .base import NetworkView


class TransportCosts:
    """What one chunk adds to NTC."""

    def __init__(self, network: NetworkView) -> None:
        self._network = network
        self._nodes = nodes = network.paths.network.nodes
        ways = [network.paths.toward(receiver) for receiver in nodes]
        # By receiver, then sender.
        self.between = np.array([[self._price(row[sender]) for sender in nodes] for row in ways])
        self._from_origin: dict[int | None, NDArray[np.float64]] = {}

    def from_origin(self, obj: int) -> NDArray[np.float64]:
        """By receiver."""
        paths, producer = self._network.paths, self._network.catalog.producer(obj)
        if producer not in self._from_origin:
            prices = [self._price(paths.from_origin(node, producer)) for node in self._nodes]
            self._from_origin[producer] = np.array(prices)
        return self._from_origin[producer]

    def _price(self, way: Way) -> float:
        return self._network.hop_energy * way.hops + self._network.distance_energy * way.cost
