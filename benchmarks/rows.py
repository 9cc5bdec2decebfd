"""A line of the benchmarks' table."""

from typing import NamedTuple


class Row(NamedTuple):
    what: str
    target: str
    measured: str
    # None if it could not be measured; `measured` then says why.
    is_met: bool | None
