"""Sizes as scenarios write them: chunks, bytes with a unit, or a share of the catalogue."""

import math
import re
from fractions import Fraction

from cachelab.cache_app.catalog import Catalog
from cachelab.topos.support.errors import InputError

_UNITS = {"b": 1}
for _power, _letter in enumerate("kmgt", 1):
    _UNITS[f"{_letter}b"] = 1000**_power
    _UNITS[f"{_letter}ib"] = 1024**_power
_AMOUNT = re.compile(r"\s*(\d{1,18}(?:\.\d{1,18})?)\s*([a-z%]*)\s*")
_LARGEST = 1 << 60


def parse_bytes(size: int | str) -> int:
    """A plain number is bytes."""
    amount, unit = _split(size)
    if unit and unit not in _UNITS:
        raise InputError(f'{size!r} is not a size in bytes. Write one like 512, "16KiB" or "1MB".')
    return _bounded(amount * _UNITS[unit or "b"], size)


def parse_capacity(size: int | str, catalog: Catalog) -> int:
    """Bytes. A plain number is chunks."""
    amount, unit = _split(size)
    if unit == "%":
        return _bounded(amount * sum(catalog.sizes) / 100, size)
    if share := as_share(size):
        raise InputError(f"{size!r} is less than one chunk. For a share of all, write {share}.")
    if unit in ("", "chunks"):
        return _bounded(amount * Fraction(catalog.unit), size)
    if unit not in _UNITS:
        raise InputError(f'{size!r} is not a size. Write chunks as 100, or "4MiB", or "5%".')
    return parse_bytes(size)


def as_share(size: object) -> str | None:
    """The percentage that a number between 0 and 1 probably stands for."""
    try:
        share = float(str(size))
    except ValueError:
        return None
    return f'"{share * 100:.12f}'.rstrip("0").rstrip(".") + '%"' if 0 < share < 1 else None


def _split(size: int | str) -> tuple[Fraction, str]:
    match = _AMOUNT.fullmatch(str(size).lower())
    return (Fraction(match[1]), match[2]) if match else (Fraction(0), "?")


def _bounded(size: Fraction, written: int | str) -> int:
    if size > _LARGEST:
        raise InputError(f"{written!r} is too large. Write a size below 1 EiB.")
    return math.floor(size)
