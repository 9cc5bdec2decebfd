"""Eviction policies: which chunk leaves a full store."""

from .arc import Arc
from .base import Eviction
from .fifo import Fifo
from .gdsf import Gdsf
from .lfu import Lfu
from .lru import Lru
from .perfect_lfu import PerfectLfu
from .random import RandomEviction
from .s3_fifo import S3Fifo
from .sieve import Sieve
from .slru import Slru

EVICTIONS: dict[str, type[Eviction]] = {
    "lru": Lru,
    "fifo": Fifo,
    "random": RandomEviction,
    "lfu": Lfu,
    "perfect-lfu": PerfectLfu,
    "slru": Slru,
    "arc": Arc,
    "gdsf": Gdsf,
    "sieve": Sieve,
    "s3-fifo": S3Fifo,
}

__all__ = ["EVICTIONS", "Eviction"]
