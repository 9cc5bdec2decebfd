"""Logs with a JSON object on each line. A nested field is named by its path, as request.uri."""

import copy
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import msgspec

from cachelab.topos.support.columns import Block, clean_name, fold
from cachelab.topos.support.text import Lines

from .base import Format
from .headings import Chosen
from .lines import LineTable

_DEEPEST, _MOST_FIELDS = 8, 1000

Keys = tuple[str, ...]


def records_in(sample: Sequence[str]) -> list[dict[str, Any]]:
    records = []
    for text in sample:
        try:
            records.append(_record(text))
        except ValueError:
            continue
    return records


class JsonLines(LineTable):
    """Its fields are those of `records`, the first of the file."""

    format = Format("jsonl", "JSON lines", tolerated_share=0.5, is_fixed=False)
    _expected = "a JSON object"

    def __init__(self, lines: Lines, records: Sequence[dict[str, Any]], chosen: Chosen) -> None:
        # Spellings that differ only in letter case or punctuation are one field.
        spellings: dict[str, dict[Keys, None]] = {}
        for record in records:
            for keys in _fields(record):
                spellings.setdefault(fold(".".join(keys)), {})[keys] = None
        self._fields = [list(each) for each in spellings.values()][:_MOST_FIELDS]
        super().__init__(lines, [".".join(each[0]) for each in self._fields], chosen)

    def blocks(self, positions: Collection[int]) -> Iterator[Block]:
        # Each pass has its own fields to fetch.
        return LineTable.blocks(copy.copy(self), positions)

    def _begin(self, positions: Collection[int]) -> None:
        self._fetched = [(at, keys) for at in positions for keys in self._fields[at]]

    def _parse(self, text: str) -> Sequence[str]:
        record, cells = _record(text), [""] * len(self._fields)
        for at, keys in self._fetched:
            value: Any = record
            for key in keys:
                value = value.get(key) if type(value) is dict else None
            if value is not None and not cells[at]:
                cells[at] = clean_name(value) if type(value) is str else _cell(value)
        return cells


def _record(text: str) -> dict[str, Any]:
    try:
        # The lines of a JSON list end in commas.
        record = msgspec.json.decode(text.removesuffix(","))
    except (msgspec.MsgspecError, RecursionError):
        raise ValueError from None
    if not isinstance(record, dict):
        raise ValueError
    return record


def _fields(record: dict[str, Any], above: Keys = ()) -> Iterator[Keys]:
    for key, value in record.items():
        if not isinstance(value, dict):
            yield (*above, key)
        elif len(above) < _DEEPEST:
            yield from _fields(value, (*above, key))


def _cell(value: Any) -> str:
    """Of a list, such as a header's values, the first item counts."""
    if isinstance(value, list):
        value = value[0] if value else None
    if value is None or isinstance(value, (dict, list)):
        return ""
    return clean_name(str(value)).removesuffix(".0" if isinstance(value, float) else "")
