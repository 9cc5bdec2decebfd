"""libCacheSim's binary format, oracleGeneral."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cachelab.topos.support.columns import RowError
from cachelab.topos.support.errors import InputError
from cachelab.topos.support.text import open_binary

from ..schema import MAX_OBJECTS
from .base import MAX_TRACE_BYTES, Format, Reader, Requests

# Seconds, the object, its size, and the number of the next request for it.
_FIELDS = np.dtype([("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next", "<i8")])
_NEVER = (-2, -1, 2**63 - 1)
# Eight bytes of text, even in UTF-32, make a larger number.
_MOST_REQUESTS = 1 << 35


class OracleGeneral(Reader):
    unit = "record"

    def __init__(self, path: Path, is_played_whole: bool) -> None:
        super().__init__(path, Format("oracleGeneral", "oracleGeneral", tolerated_share=0.5))
        self._is_played_whole = is_played_whole
        self.columns = {name: name for name in ("time", "object", "size")}

    def is_recognised(self) -> bool:
        """The format has no signature, but few values make sense as a next request."""
        with open_binary(self.path, MAX_TRACE_BYTES) as file:
            records = _whole_records(file.read(_FIELDS.itemsize * 100))
        return bool(_are_plausible(records).sum() > 0.8 * len(records))

    def _read(self) -> Iterator[Requests]:
        if self._is_played_whole:
            self._refuse_too_many_objects()
        done = 0
        with open_binary(self.path, MAX_TRACE_BYTES) as file:
            while block := file.read(_FIELDS.itemsize << 12):
                records = _whole_records(block)
                lines, sound = done + 1 + np.arange(len(records)), _are_plausible(records)
                done += len(records)
                faults = [self._fault("unreadable", line) for line in lines[~sound].tolist()]
                if len(block) % _FIELDS.itemsize:
                    faults.append(self._fault("cut short", done + 1))
                self._skip_faults(faults)
                records = records[sound]
                self._rows += len(records)
                if names := list(map(str, records["object"].tolist())):
                    times, sizes = records["time"].astype(float), records["size"].astype(np.int64)
                    yield Requests(lines[sound], times, [""] * len(names), names, sizes)

    def _refuse_too_many_objects(self) -> None:
        """A quick pass, since each object has one last request. Published traces can be vast."""
        last_requested, count = [], 0
        with open_binary(self.path, MAX_TRACE_BYTES) as file:
            while count <= MAX_OBJECTS and (block := file.read(_FIELDS.itemsize << 14)):
                records = _whole_records(block)
                ids = np.sort(records["object"][np.isin(records["next"], _NEVER)])
                # Repeats show that the file's writer did not fill the field in.
                if np.any(ids[1:] == ids[:-1]):
                    return
                last_requested.append(ids)
                count += len(ids)
        if count > MAX_OBJECTS:
            ids = np.sort(np.concatenate(last_requested))
            if np.count_nonzero(ids[1:] != ids[:-1]) >= MAX_OBJECTS:
                raise InputError(
                    f"{self.path}: over {MAX_OBJECTS:,} objects. Play a part of it, with "
                    "workload.requests or workload.duration."
                )

    def _fault(self, reason: str, line: int) -> RowError:
        error = self.error("this is not a whole oracleGeneral record.", line)
        return RowError(str(error), reason, line=line)


def _whole_records(block: bytes) -> NDArray[np.void]:
    return np.frombuffer(block, _FIELDS, len(block) // _FIELDS.itemsize)


def _are_plausible(records: NDArray[np.void]) -> NDArray[np.bool_]:
    following = records["next"]
    is_next = ((following >= 0) & (following < _MOST_REQUESTS)) | np.isin(following, _NEVER)
    is_filled = (records["object"] != 0) | (records["size"] != 0) | (following != 0)
    return np.asarray(is_next & is_filled)
