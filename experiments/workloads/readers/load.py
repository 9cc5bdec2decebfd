"""Turns the requests of one or more files into a Trace."""

import bisect
import contextlib
import logging
import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cachelab.topos.network import Network
from cachelab.topos.support.errors import InputError

from ..durations import duration_text
from ..schema import WorkloadSection
from ..spool import RECORD, Records, Spool, read_records
from ..trace import Trace
from .base import NoRequestsError, Reader
from .cut import Cut, ExactCut
from .formats import open_reader
from .objects import Objects
from .places import NetworkPlaces, Places

log = logging.getLogger(__name__)

_RATE, _LEAST_RATE = 150.0, 1e-6
_RECORDS_IN_MEMORY = 1 << 17
_DAY = 86400


class Loaded(NamedTuple):
    trace: Trace
    # None if the files give none.
    sizes: list[int] | None
    readers: list[Reader]
    objects: Objects

    def summary(self) -> str:
        """The format and the counts, with the columns that were guessed."""
        trace, formats = self.trace, []
        for reader in self.readers:
            taken = [
                f"{name}: {at}"
                for name, at in reader.columns.items()
                if at.lower() != name or name == "count"
            ]
            shown = f" ({', '.join(taken)})" if taken and not reader.format.is_fixed else ""
            formats.append(reader.format.title + shown)
        span = duration_text(trace.time_of(trace.request_count - 1) - trace.time_of(0))
        return (
            f"Read {_source(self.readers)} as {' and '.join(dict.fromkeys(formats))}: "
            f"{trace.request_count:,} request{'s' * (trace.request_count != 1)} for "
            f"{trace.object_count:,} object{'s' * (trace.object_count != 1)}"
            + (f" over {span}." if self.readers[0].has_times else ", without times.")
        )


def read_trace(
    path: Path | Sequence[Path],
    network: Network,
    section: WorkloadSection,
    seed: int,
    number_of: Callable[[str], int] | None = None,
    users: Sequence[int] = (),
    keeps_names: bool = False,
) -> tuple[Trace, list[int] | None]:
    """The trace up to the section's end, and each object's size if the files give sizes.

    With `number_of`, the objects are those of a catalogue that exists already. If the files have
    no times, the rate chosen is written into `section`. Requests are made at the nodes of `users`,
    by default all.
    """
    users, paths = users or network.nodes, [path] if isinstance(path, Path) else path
    places = partial(NetworkPlaces, network, users, seed)
    loaded = load(paths, section, places, len(users), number_of)
    loaded.trace.node_count = len(network.nodes)
    loaded.trace.names = loaded.objects.names() if keeps_names else []
    log.info("%s", loaded.summary())
    return loaded.trace, loaded.sizes


def load(
    paths: Sequence[Path],
    section: WorkloadSection,
    places: Callable[[], Places],
    user_count: int = 1,
    number_of: Callable[[str], int] | None = None,
) -> Loaded:
    readers = _open(paths, section)
    source = _source(readers)
    section.rate = _rate(readers, section.rate)
    rate = section.rate and section.rate * user_count
    with _needing_disk(source):
        reading = _Reading(readers, rate, places(), Objects(number_of))
        trace = reading.read(Cut(section.duration, section.requests))
        if section.requests and section.requests > reading.total:
            raise InputError(
                f"{source}: it has {reading.total:,} requests. Lower workload.requests."
            )
        if cut := _exact_cut(source, trace, section):
            reading = _Reading(readers, rate, places(), Objects(number_of))
            trace = reading.read(cut)
    for reader in readers:
        reader.warn()
    sizes = reading.objects.sizes(source, any(reader.may_lack_sizes for reader in readers))
    if reading.steps_back:
        log.warning(
            "%s: time goes backwards %d time(s); replaying in order of time.",
            source,
            reading.steps_back,
        )
    _warn_of_stray_times(source, trace)
    last = trace.time_of(trace.request_count - 1)
    trace.duration = section.duration or (max(last, 1e-9) if last else 1.0)
    if section.duration and (late := reading.total - trace.request_count):
        log.warning("%s: %d request(s) lie past workload.duration.", source, late)
    return Loaded(trace, sizes, readers, reading.objects)


class _Reading:
    """One pass over the files. `rate` spaces requests that have no times."""

    def __init__(
        self, readers: list[Reader], rate: float | None, places: Places, objects: Objects
    ) -> None:
        self._readers, self._rate, self._places = readers, rate, places
        self.objects = objects
        # Those past the cut included.
        self.total = 0
        self.steps_back = 0

    def read(self, cut: Cut) -> Trace:
        asking: set[int] = set()
        with contextlib.ExitStack() as on_failure:
            spool = Spool()
            on_failure.callback(lambda: spool.file.close())
            for records in _joined(self._records(cut)):
                asking.update(np.flatnonzero(np.bincount(records["node"])).tolist())
                spool.add(records)
            if not self.total:
                raise self._readers[0].no_requests()
            if not spool.count:
                raise _ends_too_soon(_source(self._readers))
            spool.sort()
            on_failure.pop_all()
        self.steps_back, descriptor = spool.steps_back, spool.file.fileno()
        start = math.floor(read_records(descriptor, 0, 1)["time"][0])
        users = sorted(asking)
        trace = Trace(users[-1] + 1, len(self.objects), 0, descriptor, spool.count, start, users)
        weakref.finalize(trace, spool.file.close)
        return trace

    def _records(self, cut: Cut) -> Iterator[Records]:
        for reader in self._readers:
            for requests in reader:
                records = np.empty(len(requests.names), RECORD)
                records["time"] = requests.times
                if self._rate:
                    records["time"] = (self.total + np.arange(len(records))) / self._rate
                records["node"] = self._places.nodes(reader, requests)
                self.total += len(records)
                kept = cut.keeps(records["time"])
                if kept.any():
                    records = records if kept.all() else records[kept]
                    records["object"] = self.objects.note(reader, requests.only(kept))
                    yield records
            reader.check()


def _open(paths: Sequence[Path], section: WorkloadSection) -> list[Reader]:
    """Among several files, such as a server's rotated logs, some may be empty."""
    readers, empty = [], []
    for path in paths:
        try:
            readers.append(open_reader(path, section))
        except NoRequestsError as error:
            empty.append((path, error))
    if not readers:
        raise empty[0][1]
    for path, _ in empty:
        log.warning("%s has no requests.", path)
    return readers


def _source(readers: Sequence[Reader]) -> str:
    first, more = str(readers[0].path), len(readers) - 1
    return f"{first} and {more} more file{'s' * (more > 1)}" if more else first


def _rate(readers: Sequence[Reader], rate: float | None) -> float | None:
    timed = [reader.path for reader in readers if reader.has_times]
    for reader in readers:
        if not reader.has_times and rate is None:
            reader.refuse_unseen_times()
        if not reader.has_times and timed:
            raise InputError(
                f"{reader.path}: it has no times, but {timed[0]} has. Remove one of the two."
            )
    if timed:
        if rate is not None:
            raise InputError(f"{timed[0]}: this trace has times. Remove workload.rate.")
        return None
    if rate is not None and rate < _LEAST_RATE:
        raise InputError(
            f"{readers[0].path}: workload.rate is too low to replay this trace. Raise it."
        )
    return rate or _RATE


def _joined(parts: Iterator[Records]) -> Iterator[Records]:
    """Long stretches leave the spool fewer to merge."""
    waiting: list[bytes] = []
    count = 0
    for records in parts:
        waiting.append(records.tobytes())
        count += len(records)
        if count >= _RECORDS_IN_MEMORY:
            yield np.frombuffer(b"".join(waiting), RECORD)
            waiting, count = [], 0
    if waiting:
        yield np.frombuffer(b"".join(waiting), RECORD)


def _exact_cut(source: str, trace: Trace, section: WorkloadSection) -> Cut | None:
    """None if the trace holds only requests that are played."""
    count = min(trace.request_count, section.requests or trace.request_count)
    played = bisect.bisect_right(range(count), section.duration or math.inf, key=trace.time_of)
    if played == trace.request_count:
        return None
    if not played:
        raise _ends_too_soon(source)

    def time_in_file(request: int) -> float:
        return float(read_records(trace.descriptor, request, 1)["time"][0])

    last = time_in_file(played - 1)
    return ExactCut(last, played - bisect.bisect_left(range(played), last, key=time_in_file))


def _ends_too_soon(source: str) -> InputError:
    return InputError(f"{source}: no request lies within workload.duration. Make it longer.")


def _warn_of_stray_times(source: str, trace: Trace) -> None:
    """One damaged date would stretch the workload over years."""
    last, margin = trace.request_count - 1, max(1, trace.request_count // 100)
    if last >= 10:
        bulk, whole = trace.time_of(last - margin) - trace.time_of(margin), trace.time_of(last)
        if whole > max(_DAY, 100 * bulk):
            log.warning(
                "%s: nearly all requests lie within %g s, but the trace spans %g s. "
                "Check its earliest and latest times.",
                source,
                bulk,
                whole,
            )


@contextlib.contextmanager
def _needing_disk(source: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{source}: its requests cannot be kept in a temporary file ({error.strerror}). "
            f"Set TMPDIR to a folder with {2 * RECORD.itemsize} bytes free for each request."
        ) from None
