"""A bounded dictionary of results that are costly to work out again."""

from __future__ import annotations

from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")

_MAX_ENTRIES = 2048
_MAX_TURNED_AWAY = 32 * _MAX_ENTRIES


class Memo(dict[K, V]):
    """Keeps what comes first, which tends to be what is popular, and now and then starts afresh.

    Replacing entries one by one would cost more than it saves where few keys repeat.
    """

    _turned_away = 0

    def offer(self, key: K, value: V) -> None:
        if len(self) < _MAX_ENTRIES:
            self[key] = value
        elif self._turned_away < _MAX_TURNED_AWAY:
            self._turned_away += 1
        else:
            self._turned_away = 0
            self.clear()
