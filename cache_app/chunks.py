"""Sets of an object's chunks, as integers in which bit i stands for chunk i."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

# All of an object that is not cut up.
ONLY_CHUNK = range(1)


def mask_of(chunks: Iterable[int]) -> int:
    if chunks is ONLY_CHUNK:
        return 1
    if isinstance(chunks, range) and chunks.step == 1:
        return ((1 << len(chunks)) - 1) << chunks.start
    mask = 0
    for chunk in chunks:
        mask |= 1 << int(chunk)
    return mask


@lru_cache(maxsize=256)
def first_run(mask: int) -> range:
    """The lowest run of consecutive chunks in a set that is not empty."""
    lowest = mask & -mask
    past_run = (mask + lowest) & ~mask
    run = range(lowest.bit_length() - 1, past_run.bit_length() - 1)
    return ONLY_CHUNK if run == ONLY_CHUNK else run


def runs(mask: int) -> Iterator[range]:
    while mask:
        run = first_run(mask)
        yield run
        mask = mask >> run.stop << run.stop
