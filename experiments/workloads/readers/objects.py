"""Numbers a trace's objects, and settles one size for each."""

import logging
from array import array
from collections import defaultdict
from collections.abc import Callable
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from cachelab.topos.support.errors import InputError

from ..schema import MAX_OBJECTS
from .base import UNKNOWN_SIZE, Reader, Requests
from .cells import looked_up

log = logging.getLogger(__name__)


class Objects:
    """With `number_of`, they are those of a catalogue that exists already."""

    def __init__(self, number_of: Callable[[str], int] | None) -> None:
        self._number_of = number_of
        self._numbers: defaultdict[str, int] = defaultdict(count().__next__)
        self._in_catalog = array("q")
        self._sizes = array("q")
        self._is_disputed = bytearray()

    def __len__(self) -> int:
        return len(self._numbers)

    def names(self) -> list[str]:
        return [] if self._number_of else list(self._numbers)

    def note(self, reader: Reader, requests: Requests) -> NDArray[np.int64]:
        """The number of each one's object, which takes the largest size that any request gives."""
        names, before = requests.names, len(self)
        numbers = looked_up(self._numbers, names)
        if len(self) > MAX_OBJECTS:
            raise reader.error(
                f"over {MAX_OBJECTS:,} objects. Play the part before this, with "
                "workload.requests or workload.duration.",
                requests.lines[np.argmax(numbers >= MAX_OBJECTS)],
            )
        if self._number_of:
            for at in np.flatnonzero(numbers >= before).tolist():
                try:
                    if numbers[at] == len(self._in_catalog):
                        self._in_catalog.append(self._number_of(names[at]))
                except InputError as error:
                    raise reader.error(str(error), requests.lines[at]) from None
            return np.frombuffer(self._in_catalog, np.int64)[numbers]
        self._sizes.extend(array("q", [UNKNOWN_SIZE]) * (len(self) - before))
        self._is_disputed.extend(bytes(len(self) - before))
        if (given := requests.sizes != UNKNOWN_SIZE).any():
            self._note_sizes(numbers[given], requests.sizes[given])
        return numbers

    def _note_sizes(self, numbers: NDArray[np.int64], sizes: NDArray[np.int64]) -> None:
        largest = np.frombuffer(self._sizes, np.int64)
        known = largest[numbers]
        np.maximum.at(largest, numbers, sizes)
        differs = (sizes != largest[numbers]) | ((known != UNKNOWN_SIZE) & (known != sizes))
        np.frombuffer(self._is_disputed, bool)[numbers[differs]] = True

    def sizes(self, source: str, may_lack_sizes: bool) -> list[int] | None:
        """None if the files, which `source` names, give none, or the catalogue exists already."""
        sizes = np.array(self._sizes)
        unknown = sizes == UNKNOWN_SIZE
        if unknown.all():
            return None
        if unknown.any():
            if not may_lack_sizes:
                name = next(islice(self._numbers, int(np.argmax(unknown)), None))
                raise InputError(
                    f"{source}: no row gives the size of object {name!r}. Fill one in."
                )
            sizes[unknown] = median = max(1, int(np.median(sizes[~unknown])))
            log.warning(
                "%s: %d object(s) are never sent with a size, and take the median, %d bytes.",
                source,
                unknown.sum(),
                median,
            )
        if disputed := self._is_disputed.count(True):
            log.warning(
                "%s: %d object(s) have several sizes; each takes its largest.", source, disputed
            )
        if empty := np.count_nonzero(sizes == 0):
            log.warning("%s: %d object(s) have size 0 and count as 1 byte.", source, empty)
        return list(np.maximum(sizes, 1).tolist())
