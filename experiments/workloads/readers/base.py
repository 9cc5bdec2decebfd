"""What the readers of all formats have in common."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from cachelab.topos.support.errors import InputError
from cachelab.topos.support.table import RowError
from cachelab.topos.support.text import DAMAGED, Lines

log = logging.getLogger(__name__)

MAX_TRACE_BYTES = 256 << 30
LARGEST_OBJECT = 1 << 50
# So many unreadable lines are enough to judge a file before its end.
_ENOUGH_TO_JUDGE = 10_000

# Seconds (0 without times), the node or client (or ""), the object, and its size if known.
Request = tuple[float, str, str, int | None]


class Reader:
    """Gives a file's requests once, in the file's order, and counts what it leaves out."""

    has_times = True
    # Otherwise a request names its client, or nothing.
    names_nodes = False
    # Whether it is in the format's nature that some objects' sizes stay unknown.
    may_lack_sizes = False
    _tolerated_share = 0.5
    _unit = "line"

    def __init__(self, path: Path) -> None:
        self.path = path
        # That of the request last given.
        self.line = 0
        self._skipped: Counter[str] = Counter()
        self._unreadable = 0
        self._first_fault: RowError | None = None

    def __iter__(self) -> Iterator[Request]:
        raise NotImplementedError

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, {self._unit} {self.line}: {problem}")

    def finish(self, requests: int) -> None:
        """Refuses the file, or says in one warning what was skipped."""
        skipped = self._skipped.total()
        self._judge(requests + skipped)
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self._skipped.most_common())
        if not requests:
            advice = f"Skipped: {reasons}." if skipped else "Add some."
            raise InputError(f"{self.path}: there are no requests. {advice}")
        if skipped:
            first = str(self._first_fault or "").removeprefix(f"{self.path}, ")
            counts = f"{skipped:,} of {requests + skipped:,} {self._unit}s"
            example = first and f" The first fault is in {first}"
            log.warning("%s: skipped %s: %s.%s", self.path, counts, reasons, example)

    def _skip_fault(self, fault: RowError) -> None:
        self._first_fault = self._first_fault or fault
        self._skipped[fault.reason] += fault.lines
        self._unreadable += fault.lines
        if self._unreadable >= _ENOUGH_TO_JUDGE:
            self._judge(max(self.line, self._unreadable))

    def _judge(self, lines: int) -> None:
        if self._unreadable > self._tolerated_share * lines:
            raise InputError(
                f"{self._first_fault} {self._unreadable:,} of {lines:,} {self._unit}s are "
                "unreadable, which is too many to skip."
            )


class LineReader(Reader):
    """For formats with one request on each line."""

    # What a line should be, for messages.
    _expected: str

    def __init__(self, lines: Lines) -> None:
        super().__init__(lines.path)
        self._lines = lines

    def __iter__(self) -> Iterator[Request]:
        for number, line in enumerate(self._lines, 1):
            self.line = number
            if not (text := content_of(line)):
                continue
            try:
                request = self._parse(text)
            except ValueError:
                shown = "this" if text == DAMAGED else repr(text[:80])
                error = self.error(f"{shown} is not {self._expected}.")
                self._skip_fault(RowError(str(error), "unreadable"))
                continue
            if isinstance(request, str):
                self._skipped[request] += 1
            else:
                yield request

    def understands(self, text: str) -> bool:
        try:
            self._parse(text)
        except ValueError:
            return False
        return True

    def _parse(self, text: str) -> Request | str:
        """The request, or the reason to leave it out. Raises ValueError if it is unreadable."""
        raise NotImplementedError


def content_of(line: str) -> str:
    """Empty for a blank line or a comment."""
    text = line.strip().strip("\x1a")
    return "" if text[:1] == "#" else text
