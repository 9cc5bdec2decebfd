"""Tables whose lines each need parsing, and the simplest of them: lists of URLs and of keys."""

import re
from collections.abc import Collection, Iterator, Sequence

from cachelab.topos.support.columns import Block, RowError, Table, clean_name
from cachelab.topos.support.text import DAMAGED, Lines

from .base import Format
from .headings import Chosen, wanted

URL = re.compile(r"(?:[a-zA-Z][\w+.-]*://|/|[\w-]+(?:\.[\w-]+)+(?::\d+)?/)[^\t]*|www\.\S+")
_KEY = re.compile(r"(?=.*\w)[^\s,;|]+")

Columns = Sequence[Sequence[str]]


def groups_by_column(form: re.Pattern[str], text: str) -> Columns | None:
    """None unless every line matches."""
    rows = form.findall(text)
    return list(zip(*rows, strict=True)) if len(rows) == text.count("\n") else None


def content_of(line: str) -> str:
    """Empty for a blank line or a comment."""
    text = line.strip().strip("\x1a")
    return "" if text[:1] == "#" else text


class LineTable(Table):
    """For formats with one request on each line."""

    format: Format
    # What a line should be, for messages.
    _expected: str

    def __init__(self, lines: Lines, headings: list[str], chosen: Chosen, above: int = 0) -> None:
        self._lines, self._above = lines, above
        super().__init__(lines.path, headings, wanted(chosen, headings))

    def blocks(self, positions: Collection[int]) -> Iterator[Block]:
        self._begin(positions)
        number, parse = 0, self._parse
        for text in self._lines.blocks():
            if text.isascii() and "\x1a" not in text and (columns := self._regular_columns(text)):
                first, number = number + 1, number + len(columns[0])
                yield Block(range(first, number + 1), {at: columns[at] for at in positions}, [])
                continue
            numbers: list[int] = []
            rows: list[Sequence[str]] = []
            faults: list[RowError] = []
            for line in text[:-1].split("\n"):
                number += 1
                if not (content := content_of(line)):
                    self._note_comment(line.strip(), number)
                elif number > self._above:
                    try:
                        rows.append(parse(content))
                        numbers.append(number)
                    except ValueError:
                        shown = "this" if content == DAMAGED else repr(content[:80])
                        problem = f"{shown} is not {self._expected}."
                        faults.append(self.fault("unreadable", problem, number))
            yield Block(numbers, {at: [row[at] for row in rows] for at in positions}, faults)

    def share_understood(self, sample: Sequence[str]) -> float:
        understood = 0
        for text in sample:
            try:
                self._parse(text)
            except ValueError:
                continue
            understood += 1
        return understood / max(len(sample), 1)

    def _begin(self, positions: Collection[int]) -> None:
        """A pass over the file starts, which needs only these cells."""

    def _regular_columns(self, text: str) -> Columns | None:
        """What `_parse` would give, sooner, if every line has the format's commonest form."""
        return None

    def _note_comment(self, text: str, line: int) -> None:
        pass

    def _parse(self, text: str) -> Sequence[str]:
        """A cell for each heading. Raises ValueError if the line is unreadable."""
        raise NotImplementedError


class NameList(LineTable):
    """With `takes_any_text`, a line need not look like a URL or a key."""

    _form: re.Pattern[str]

    def __init__(self, lines: Lines, takes_any_text: bool = False, above: int = 0) -> None:
        super().__init__(lines, ["object"], {}, above)
        self._takes_any_text = takes_any_text

    def _parse(self, text: str) -> Sequence[str]:
        name = clean_name(text[1:-1] if text[0] == text[-1] == '"' else text)
        if name in ("", DAMAGED) or not (self._takes_any_text or self._form.fullmatch(name)):
            raise ValueError
        return (name,)


class UrlList(NameList):
    format = Format("urls", "a list of URLs", tolerated_share=0.5)
    _expected, _form = "a URL", URL


class KeyList(NameList):
    format = Format("keys", "a list of keys", tolerated_share=0.5)
    _expected, _form = "one key", _KEY
