"""The bytes of each object: the origin serves them and clients check against them."""

from __future__ import annotations

import hashlib
from functools import cache

_BLOCK = 1 << 14
_POOL_OFFSETS = 1 << 20


@cache
def _pool() -> memoryview:
    return memoryview(hashlib.shake_128(b"cachelab").digest(_POOL_OFFSETS + _BLOCK))


def content(obj: int, byte_range: range) -> bytes:
    """Each block is a slice of one random pool, so making content costs little more than a copy."""
    pool = _pool()
    parts = []
    at = byte_range.start
    while at < byte_range.stop:
        block, skip = divmod(at, _BLOCK)
        digest = hashlib.blake2s(b"%d/%d" % (obj, block), digest_size=4).digest()
        start = int.from_bytes(digest, "big") % _POOL_OFFSETS + skip
        length = min(_BLOCK - skip, byte_range.stop - at)
        parts.append(pool[start : start + length])
        at += length
    return b"".join(parts)
