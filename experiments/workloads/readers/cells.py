"""Two forms of a column's cells that spare making a string for each, until one is asked for."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray


class _Unlisted(Sequence[str]):
    def __init__(self, count: int) -> None:
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]

    @cached_property
    def _cells(self) -> list[str]:
        return self._listed()

    def _listed(self) -> list[str]:
        raise NotImplementedError


class Joined(_Unlisted):
    """One text, from which numbers can be read."""

    def __init__(self, text: str, separator: str, count: int) -> None:
        super().__init__(count)
        self.text, self.separator = text, separator

    def _listed(self) -> list[str]:
        return self.text.split(self.separator)


class Coded(_Unlisted):
    """The distinct cells, and for each row the index of its own."""

    def __init__(self, distinct: list[str], codes: NDArray[np.intp]) -> None:
        super().__init__(len(codes))
        self.distinct, self.codes = distinct, codes

    def __contains__(self, cell: object) -> bool:
        return cell in self.distinct

    def _listed(self) -> list[str]:
        cells: list[str] = np.array(self.distinct, object)[self.codes].tolist()
        return cells


def looked_up(numbers: Mapping[str, int], names: Sequence[str]) -> NDArray[np.int64]:
    """Each name's number. New names reach `numbers` in their order, since it may count them."""
    if isinstance(names, Coded) and all(map(numbers.__contains__, names.distinct)):
        return looked_up(numbers, names.distinct)[names.codes]
    # In half the time of a loop.
    found = itemgetter(*names)(numbers) if len(names) > 1 else [numbers[name] for name in names]
    return np.frombuffer(struct.pack(f"{len(names)}q", *found), np.int64)
