"""What the readers of all formats have in common."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachelab.topos.support.columns import RowError
from cachelab.topos.support.errors import InputError

from ..schema import TimeUnit, TraceFormat

log = logging.getLogger(__name__)

MAX_TRACE_BYTES = 256 << 30
LARGEST_OBJECT = 1 << 50
UNKNOWN_SIZE = -1
# So many unreadable lines are enough to judge a file before its end.
_ENOUGH_TO_JUDGE = 10_000


class Format(NamedTuple):
    name: TraceFormat
    title: str
    # None where the format leaves it open.
    time_unit: TimeUnit | None = None
    # Faults in a table are more often of its making than damage, and then should be mended.
    tolerated_share: float = 0.05
    # Whether the format says which columns matter, so that the others need no warning.
    is_fixed: bool = True
    # Whether size 0 stands for a lookup that found nothing.
    logs_misses: bool = False


class Requests(NamedTuple):
    """Some of a file's requests, in its order."""

    lines: NDArray[np.int64]
    # Seconds; 0 without times.
    times: NDArray[np.float64]
    # The nodes or clients; "" where none is named.
    places: Sequence[str]
    names: Sequence[str]
    sizes: NDArray[np.int64]

    def only(self, chosen: NDArray[np.bool_]) -> "Requests":
        if chosen.all():
            return self
        flags = chosen.tolist()
        places, names = list(compress(self.places, flags)), list(compress(self.names, flags))
        return Requests(self.lines[chosen], self.times[chosen], places, names, self.sizes[chosen])


class NoRequestsError(InputError):
    pass


class Reader:
    """Gives a file's requests in the file's order, and counts what it leaves out."""

    has_times = True
    # Otherwise a request names its client, or nothing.
    names_nodes = False
    # Whether it is in the format's nature that some objects' sizes stay unknown.
    may_lack_sizes = False
    unit = "line"

    def __init__(self, path: Path, kind: Format) -> None:
        self.path = path
        self.format = kind
        # What the file calls each column that is read.
        self.columns: dict[str, str] = {}
        self._reset()

    def __iter__(self) -> Iterator[Requests]:
        self._reset()
        return self._read()

    def error(self, problem: str, line: int) -> InputError:
        return InputError(f"{self.path}, {self.unit} {line}: {problem}")

    def refuse_unseen_times(self) -> None:
        """For a file without times, if a column that is not read may hold them."""

    def check(self) -> None:
        """Refuses a file that has been read, if too much of it is unreadable."""
        self._judge(self._rows + self.skipped.total())

    def no_requests(self) -> NoRequestsError:
        advice = f"Skipped: {self._reasons()}." if self.skipped else "Add some."
        return NoRequestsError(f"{self.path}: there are no requests. {advice}")

    def warn(self) -> None:
        """Says in one warning what was skipped."""
        if skipped := self.skipped.total():
            first = str(self._first_fault or "").removeprefix(f"{self.path}, ")
            counts = f"{skipped:,} of {self._rows + skipped:,} {self.unit}s"
            example = first and f" The first fault is in {first}"
            log.warning("%s: skipped %s: %s.%s", self.path, counts, self._reasons(), example)

    def _read(self) -> Iterator[Requests]:
        raise NotImplementedError

    def _reset(self) -> None:
        self.skipped: Counter[str] = Counter()
        # Those that gave requests.
        self._rows = 0
        self._unreadable = 0
        self._first_fault: RowError | None = None

    def _reasons(self) -> str:
        ranked = sorted(self.skipped.items(), key=lambda item: (-item[1], item[0]))
        return ", ".join(f"{count:,} {reason}" for reason, count in ranked)

    def _skip_faults(self, faults: Iterable[RowError]) -> None:
        for fault in sorted(faults, key=lambda fault: fault.line):
            self._first_fault = self._first_fault or fault
            self.skipped[fault.reason] += fault.lines
            self._unreadable += fault.lines
            if self._unreadable >= _ENOUGH_TO_JUDGE:
                self._judge(max(fault.line, self._unreadable))

    def _judge(self, lines: int) -> None:
        if self._unreadable > self.format.tolerated_share * lines:
            raise InputError(
                f"{self._first_fault} {self._unreadable:,} of {lines:,} {self.unit}s are "
                "unreadable, which is too many to skip."
            )
