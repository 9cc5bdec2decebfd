"""Keeps a trace's requests on disk and sorts them by time, in a fixed amount of memory.

The files have no name, so the system frees them however the process ends.
"""

import os
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

RECORD = np.dtype([("time", "f8"), ("node", "i4"), ("object", "i4")])
Records = NDArray[np.void]

_MERGE_RECORDS = 1 << 16


def read_records(descriptor: int, first: int, count: int) -> Records:
    offset, size = first * RECORD.itemsize, count * RECORD.itemsize
    if hasattr(os, "pread"):
        return np.frombuffer(os.pread(descriptor, size, offset), RECORD)
    os.lseek(descriptor, offset, os.SEEK_SET)
    return np.frombuffer(os.read(descriptor, size), RECORD)


class Spool:
    """An external merge sort. Requests with equal times keep their order."""

    def __init__(self) -> None:
        self.file = _nameless_file()
        self.count = 0
        self.steps_back = 0
        # Where each stretch that is in order begins.
        self._starts = [0]
        self._last_given = self._last_written = -np.inf

    def add(self, records: Records) -> None:
        times = records["time"]
        steps_back = int(np.count_nonzero(np.diff(times, prepend=self._last_given) < 0))
        self.steps_back += steps_back
        self._last_given = times[-1]
        if steps_back:
            records = _by_time(records)
        if records["time"][0] < self._last_written:
            self._starts.append(self.count)
        self._last_written = records["time"][-1]
        self.file.write(records.tobytes())
        self.count += len(records)

    def sort(self) -> None:
        self.file.flush()
        while len(self._starts) > 1:
            bounds = [*self._starts, self.count, self.count]
            with self.file as source:
                self.file = _nameless_file()
                for at in range(0, len(self._starts), 2):
                    for records in _merged(source.fileno(), *bounds[at : at + 3]):
                        self.file.write(records.tobytes())
            self.file.flush()
            self._starts = self._starts[::2]


def _merged(descriptor: int, left: int, middle: int, end: int) -> Iterator[Records]:
    """The two sorted stretches that meet at `middle`, as one."""
    right = middle
    while left < middle or right < end:
        early = read_records(descriptor, left, min(_MERGE_RECORDS, middle - left))
        late = read_records(descriptor, right, min(_MERGE_RECORDS, end - right))
        # Only what no unread record could come before is safe to hand on.
        if len(early) and len(late):
            if early["time"][-1] <= late["time"][-1]:
                late = late[: np.searchsorted(late["time"], early["time"][-1], "left")]
            else:
                early = early[: np.searchsorted(early["time"], late["time"][-1], "right")]
        left, right = left + len(early), right + len(late)
        yield _by_time(np.concatenate([early, late]))


def _by_time(records: Records) -> Records:
    return records.take(np.argsort(records["time"], kind="stable"))


def _nameless_file() -> IO[bytes]:
    return tempfile.TemporaryFile(prefix="cachelab-")
