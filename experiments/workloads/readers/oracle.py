"""libCacheSim's binary format, oracleGeneral."""

import struct
from collections.abc import Iterator

import numpy as np

from cachelab.topos.support.errors import InputError
from cachelab.topos.support.table import RowError
from cachelab.topos.support.text import open_binary

from ..schema import MAX_OBJECTS
from .base import MAX_TRACE_BYTES, Reader, Request

# Seconds, the object, its size, and the number of the next request for it.
_RECORD = struct.Struct("<IQIq")
_FIELDS = np.dtype([("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next", "<i8")])
_NEVER = (-2, -1, 2**63 - 1)
# Eight bytes of text, even in UTF-32, make a larger number.
_MOST_REQUESTS = 1 << 35


def _is_plausible(time: int, obj: int, size: int, following: int) -> bool:
    return (0 <= following < _MOST_REQUESTS or following in _NEVER) and any((obj, size, following))


class OracleGeneral(Reader):
    _unit = "record"

    def is_recognised(self) -> bool:
        """The format has no signature, but few values make sense as a next request."""
        with open_binary(self.path, MAX_TRACE_BYTES) as file:
            records = list(_whole_records(file.read(_RECORD.size * 100)))
        return sum(_is_plausible(*record) for record in records) > 0.8 * len(records)

    def __iter__(self) -> Iterator[Request]:
        self._refuse_too_many_objects()
        with open_binary(self.path, MAX_TRACE_BYTES) as file:
            while block := file.read(_RECORD.size << 12):
                for time, obj, size, following in _whole_records(block):
                    self.line += 1
                    if _is_plausible(time, obj, size, following):
                        yield time, "", str(obj), size
                    else:
                        self._skip_record("unreadable")
                if len(block) % _RECORD.size:
                    self.line += 1
                    self._skip_record("cut short")

    def _refuse_too_many_objects(self) -> None:
        """A quick pass, since each object has one last request. Published traces can be vast."""
        last_requested, count = [], 0
        with open_binary(self.path, MAX_TRACE_BYTES) as file:
            while count <= MAX_OBJECTS and (block := file.read(_RECORD.size << 14)):
                records = np.frombuffer(block, _FIELDS, len(block) // _RECORD.size)
                ids = np.sort(records["object"][np.isin(records["next"], _NEVER)])
                # Repeats show that the file's writer did not fill the field in.
                if np.any(ids[1:] == ids[:-1]):
                    return
                last_requested.append(ids)
                count += len(ids)
        if count > MAX_OBJECTS:
            ids = np.sort(np.concatenate(last_requested))
            if np.count_nonzero(ids[1:] != ids[:-1]) >= MAX_OBJECTS:
                raise InputError(f"{self.path}: over {MAX_OBJECTS:,} objects. Use a part of it.")

    def _skip_record(self, reason: str) -> None:
        error = self.error("this is not a whole oracleGeneral record.")
        self._skip_fault(RowError(str(error), reason))


def _whole_records(block: bytes) -> Iterator[tuple[int, ...]]:
    return _RECORD.iter_unpack(block[: len(block) - len(block) % _RECORD.size])
