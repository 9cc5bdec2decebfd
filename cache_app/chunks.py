"""Sets of an object's chunks, as integers (*masks*) in which bit i stands for chunk i.

How it works. Union is `a | b`, intersection is `a & b` and difference is `a & ~b`. Python's
integers have no size limit, so one mask serves for any number of chunks. A *run* is a range of
consecutive chunks, which one HTTP range request can fetch.

For the chunks 1, 2, 3 and 6:

    chunk                   7 6 5 4 3 2 1 0
    mask                    0 1 0 0 1 1 1 0     mask_of([1, 2, 3, 6]) == 78
    lowest_bit(mask)        0 0 0 0 0 0 1 0     the first run starts at 1
    mask + that bit         0 1 0 1 0 0 0 0     the carry clears the run
    ... & ~mask             0 0 0 1 0 0 0 0     and stops just past it, at 4

So `first_run` is range(1, 4), and `runs` goes on to range(6, 7).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

# All of an object that is not split into chunks.
ONLY_CHUNK = range(1)


def mask_of(chunks: Iterable[int]) -> int:
    if chunks is ONLY_CHUNK:
        return 1
    if isinstance(chunks, range) and chunks.step == 1:
        ones = (1 << len(chunks)) - 1
        return ones << chunks.start
    mask = 0
    for chunk in chunks:
        mask |= 1 << int(chunk)
    return mask


def chunk_bit(chunk: int) -> int:
    """The set of this chunk alone."""
    return 1 << chunk


def has_chunk(mask: int, chunk: int) -> bool:
    return bool(mask >> chunk & 1)


def lowest_bit(number: int) -> int:
    """The number's lowest 1 alone. Negation flips every bit above that one."""
    return number & -number


def chunks_from(mask: int, chunk: int) -> int:
    """The set without the chunks before this one."""
    return mask >> chunk << chunk


@lru_cache(maxsize=256)
def first_run(mask: int) -> range:
    """The lowest run of consecutive chunks in a set that is not empty."""
    lowest = lowest_bit(mask)
    past_run = (mask + lowest) & ~mask
    run = range(lowest.bit_length() - 1, past_run.bit_length() - 1)
    return ONLY_CHUNK if run == ONLY_CHUNK else run


def runs(mask: int) -> Iterator[range]:
    while mask:
        run = first_run(mask)
        yield run
        mask = chunks_from(mask, run.stop)
