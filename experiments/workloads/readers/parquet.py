"""Parquet files, read with the optional library pyarrow."""

import contextlib
import importlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from cachelab.topos.support.columns import Block, Table, clean_name
from cachelab.topos.support.errors import InputError

from .base import Format
from .headings import Chosen, wanted
from .times import PER_SECOND

SIGNATURE = b"PAR1"
_ROWS_AT_ONCE = 1 << 13


class Parquet(Table):
    format = Format("parquet", "Parquet", is_fixed=False)
    unit = "row"

    def __init__(self, path: Path, chosen: Chosen) -> None:
        self.path = path
        try:
            self._arrow = importlib.import_module("pyarrow")
            self._parquet = importlib.import_module("pyarrow.parquet")
        except ImportError:
            raise InputError(
                f"{path}: this is a Parquet file, which needs the extra `parquet`. "
                "Run `pip install pyarrow` in cachelab's environment."
            ) from None
        with self._opened() as file:
            headings = self._flat(file.schema_arrow.empty_table()).column_names
        super().__init__(path, headings, wanted(chosen, headings))

    def blocks(self, positions: Collection[int]) -> Iterator[Block]:
        done = 0
        with self._opened() as file:
            for batch in file.iter_batches(_ROWS_AT_ONCE, use_threads=False):
                table = self._flat(self._arrow.Table.from_batches([batch]))
                cells = {at: self._cells(table.column(at)) for at in positions}
                yield Block(range(done + 1, done + len(table) + 1), cells, [])
                done += len(table)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            # Given a path, the library would take a name with a colon for a URL.
            with self.path.open("rb") as file:
                yield self._parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
        except (self._arrow.ArrowException, OSError, ValueError) as error:
            cause = str(error).strip().partition("\n")[0][:120]
            raise InputError(
                f"{self.path}: this is not a whole Parquet file ({cause}). Decompress it if it "
                "is compressed, or fetch it again."
            ) from None

    def _flat(self, table: Any) -> Any:
        while any(map(self._arrow.types.is_struct, table.schema.types)):
            table = table.flatten()
        return table

    def _cells(self, column: Any) -> list[str]:
        arrow, types = self._arrow, self._arrow.types
        if types.is_timestamp(column.type):
            # Without its zone, it is in UTC.
            column = column.cast(arrow.timestamp(column.type.unit))
        elif types.is_duration(column.type):
            per_second, ticks = PER_SECOND[column.type.unit], column.cast("int64").to_pylist()
            return ["" if tick is None else repr(tick / per_second) for tick in ticks]
        try:
            return list(map(clean_name, column.cast("string").fill_null("").to_pylist()))
        except arrow.ArrowException:
            return ["" if value is None else _text(value) for value in column.to_pylist()]


def _text(value: object) -> str:
    """Bytes that are text read the same as in a block that holds only such."""
    if isinstance(value, bytes):
        return clean_name(value.decode(errors="backslashreplace"))
    return str(value)
