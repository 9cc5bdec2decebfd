"""The allocator interface. As in the paper, every rate of data is in files per second."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple


class Peers(NamedTuple):
    """What all peers have in common."""

    # The paper's μ and c.
    upload: float
    download: float
    # γ and θ: the rates, per second, at which a seed leaves and a leecher gives up.
    leave_rate: float
    abort_rate: float
    # η: the share of its upload rate that a leecher can use.
    effectiveness: float


class Swarm(NamedTuple):
    """One swarm, now. Local peers are in the cache's ISP; the cache is not among the seeds."""

    local_leechers: float
    local_seeds: float
    remote_leechers: float
    remote_seeds: float
    # λ: the leechers that arrive per second.
    local_arrivals: float
    remote_arrivals: float


class Allocator(ABC):
    """Does no input or output. Annotated class attributes with defaults are its parameters."""

    @abstractmethod
    def allocate(self, swarms: Sequence[Swarm], bandwidth: float, peers: Peers) -> Sequence[float]:
        """The paper's κ: for each swarm, the most that the cache may upload to its local
        leechers. None is negative, and together they are at most `bandwidth`."""
