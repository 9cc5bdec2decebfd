"""Lengths of time as people write them: "5d", "1h30min", "250 ms"."""

import re
from fractions import Fraction

from cachelab.topos.support.errors import InputError

_SPELLINGS = {
    Fraction(7 * 86400): "w week weeks",
    Fraction(86400): "d day days",
    Fraction(3600): "h hr hrs hour hours",
    Fraction(60): "min m mins minute minutes",
    Fraction(1): "s sec secs second seconds",
    Fraction(1, 1000): "ms",
    Fraction(1, 10**6): "us",
}
_SECONDS = {unit: seconds for seconds, units in _SPELLINGS.items() for unit in units.split()}
_PART = r"\s*(\d{1,12}(?:\.\d{1,12})?)\s*([a-z]+)"


def parse_duration(text: str) -> float:
    """Seconds."""
    parts = re.findall(_PART, text.lower())
    # "1M" may be meant as a month, or as a million.
    is_whole = re.fullmatch(f"(?:{_PART})+", text.lower().rstrip()) and not re.search(r"M\b", text)
    if not is_whole or any(unit not in _SECONDS for _, unit in parts):
        raise InputError(
            f'{text[:80]!r} is not a length of time. Write seconds as 90, or one like "5d" or '
            '"1h30min". The units are w, d, h, min, s, ms and us.'
        )
    return float(sum(Fraction(amount) * _SECONDS[unit] for amount, unit in parts))


def duration_text(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min") if seconds >= 2 * _SECONDS[unit]), "s")
    amount = seconds / float(_SECONDS[unit])
    return f"{amount:,.0f} {unit}" if amount >= 100 else f"{amount:.3g} {unit}"
