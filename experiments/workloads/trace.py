"""Requests replayed from a CSV file with the columns time, node, object and perhaps size."""

import logging
import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timezone
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cachelab.topos.errors import InputError, suggest
from cachelab.topos.network import Network
from cachelab.topos.table import Table

from .batch import BATCH_SIZE, Batch

log = logging.getLogger(__name__)

_COLUMNS = {"time": ["timestamp"], "node": [], "object": [], "size": ["bytes"]}
_ISO_DATE = re.compile(r"(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)(?:[.,](\d+))? ?(.*)")
_LARGEST_OBJECT = 1 << 50


class Trace(msgspec.Struct, tag="trace", dict=True):
    """Objects are numbered in the order in which the file first names them."""

    node_count: int
    object_count: int
    duration: float
    # The three arrays of a Batch.
    columns: list[Any]

    def batches(self) -> Iterator[Batch]:
        whole = Batch(*self.columns)
        for start in range(0, len(whole.times), BATCH_SIZE):
            yield whole.part(start, start + BATCH_SIZE)

    def true_rates(self, time: float) -> list[Mapping[int, float]]:
        """Each node's mean requests per second for each object, over the whole trace."""
        return self._rates

    def changes(self) -> list[float]:
        return []

    @cached_property
    def _rates(self) -> list[Mapping[int, float]]:
        counts: Counter[tuple[int, int]] = Counter()
        for batch in self.batches():
            counts.update(zip(batch.nodes.tolist(), batch.objects.tolist(), strict=True))
        rates: list[dict[int, float]] = [{} for _ in range(self.node_count)]
        for node, obj in sorted(counts):
            rates[node][obj] = counts[node, obj] / self.duration
        return list(rates)


def read_trace(
    path: Path,
    network: Network,
    duration: float | None,
    number_of: Callable[[str], int] | None = None,
) -> tuple[Trace, list[int] | None]:
    """The trace up to `duration`, and each object's size if the file gives sizes.

    With `number_of`, the objects are those of a catalogue that exists already.
    """
    table = Table(path, _COLUMNS, ["time", "node", "object"], ["time", "size"])
    node_numbers = {name: number for number, name in enumerate(network.names)}
    object_numbers: dict[str, int] = {}
    clock, sizes = _Clock(table), _Sizes(table)
    times, nodes, objects = array("d"), array("i"), array("i")
    for row in table:
        if row["node"] not in node_numbers:
            hint = suggest(row["node"], network.names)
            raise table.error(f"the network has no node {row['node']!r}. {hint}")
        times.append(clock.read(row))
        nodes.append(node_numbers[row["node"]])
        if (name := row["object"]) not in object_numbers:
            try:
                object_numbers[name] = number_of(name) if number_of else len(object_numbers)
            except InputError as error:
                raise table.error(str(error)) from None
        objects.append(object_numbers[name])
        sizes.read(row, objects[-1])
    if not times:
        raise InputError(f"{path}: there are no requests. Add rows below the header.")

    whole = _in_order(path, Batch(np.asarray(times), np.asarray(nodes), np.asarray(objects)))
    whole.times[:] -= math.floor(whole.times[0])
    duration = duration or float(whole.times[-1]) or 1.0
    kept = int(np.searchsorted(whole.times, duration, side="right"))
    if kept < len(times):
        log.warning("%s: %d request(s) lie past workload.duration.", path, len(times) - kept)
    trace = Trace(len(node_numbers), len(object_numbers), duration, list(whole.part(0, kept)))
    return trace, None if number_of else sizes.by_object(list(object_numbers))


def _in_order(path: Path, batch: Batch) -> Batch:
    if late := int(np.count_nonzero(np.diff(batch.times) < 0)):
        log.warning("%s: time goes backwards %d time(s); replaying in order of time.", path, late)
        order = np.argsort(batch.times, kind="stable")
        return Batch(batch.times[order], batch.nodes[order], batch.objects[order])
    return batch


class _Clock:
    """Reads times, which are all seconds or all ISO 8601 dates."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._has_dates: bool | None = None
        self._epoch: datetime | None = None

    def read(self, row: Mapping[str, str]) -> float:
        text = row["time"]
        date = _ISO_DATE.fullmatch(text)
        if self._has_dates is None:
            self._has_dates = date is not None
        try:
            if self._has_dates and date:
                return self._since_epoch(date)
            if not self._has_dates and not re.search(r"[:/]|\d-\d|\..*\.", text):
                return self._table.number(row, "time") or 0
        except ValueError:
            pass
        raise self._table.error(
            f"time is {text!r}. Write every time in seconds, or every one like 2024-01-31 13:05:00."
        )

    def _since_epoch(self, date: re.Match[str]) -> float:
        zone = re.sub(r"^([+-]\d\d):?(\d\d)$", r"\1:\2", re.sub("^(Z|UTC)$", "", date[3]))
        moment = datetime.fromisoformat(date[1] + zone)
        moment = moment.replace(tzinfo=moment.tzinfo or timezone.utc)
        self._epoch = self._epoch or moment
        return (moment - self._epoch).total_seconds() + float(f"0.{date[2] or 0}")


class _Sizes:
    """Collects one size for each object: the largest that any of its rows gives."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._sizes: dict[int, int] = {}
        self._disputed: set[int] = set()

    def read(self, row: Mapping[str, str], obj: int) -> None:
        size = self._table.number(row, "size")
        if size is None:
            return
        if not size.is_integer() or size > _LARGEST_OBJECT:
            raise self._table.error(f"size is {row['size']!r}. Write a whole number of bytes.")
        if self._sizes.setdefault(obj, int(size)) != size:
            self._disputed.add(obj)
            self._sizes[obj] = max(self._sizes[obj], int(size))

    def by_object(self, names: list[str]) -> list[int] | None:
        path = self._table.path
        if not self._sizes:
            return None
        for obj, name in enumerate(names):
            if obj not in self._sizes:
                raise InputError(f"{path}: no row gives the size of object {name!r}. Fill one in.")
        if self._disputed:
            log.warning(
                "%s: %d object(s) have several sizes; each takes its largest.",
                path,
                len(self._disputed),
            )
        if empty := sum(size == 0 for size in self._sizes.values()):
            log.warning("%s: %d object(s) have size 0 and count as 1 byte.", path, empty)
        return [max(1, self._sizes[obj]) for obj in range(len(names))]
