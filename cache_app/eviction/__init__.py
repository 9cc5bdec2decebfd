"""Eviction policies: which chunk leaves a full store."""

from .base import Eviction
from .fifo import Fifo
from .lru import Lru

EVICTIONS: dict[str, type[Eviction]] = {"lru": Lru, "fifo": Fifo}

__all__ = ["EVICTIONS", "Eviction"]
