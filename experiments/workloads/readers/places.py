"""Decides at which node each request is made."""

from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cachelab.topos.network import Network
from cachelab.topos.support.errors import InputError, suggest

from .base import Reader, Requests
from .cells import looked_up

_ANYWHERE = -1
_NAMES_REMEMBERED = 1 << 16


class Places(Protocol):
    def nodes(self, reader: Reader, requests: Requests) -> NDArray[np.int32]: ...


class NetworkPlaces:
    """From the node or client that a request names, or else from the seed, to one of `users`."""

    def __init__(self, network: Network, users: Sequence[int], seed: int) -> None:
        self._network, self._users, self._allowed = network, users, set(users)
        self._random = np.random.default_rng([seed, 2])
        self._numbers = {name: number for number, name in enumerate(network.names)}
        self._spellings: dict[str, list[str]] = {}
        for name in network.names:
            self._spellings.setdefault(name.casefold(), []).append(name)
        self._of_node, self._of_client = _Remembered(self._named), _Remembered(self._hashed)

    def nodes(self, reader: Reader, requests: Requests) -> NDArray[np.int32]:
        known, places = self._of_node if reader.names_nodes else self._of_client, requests.places
        try:
            nodes = looked_up(known, places).astype(np.int32)
        except InputError as error:
            raise reader.error(str(error), requests.lines[places.index(known.asked)]) from None
        if count := np.count_nonzero(unplaced := nodes == _ANYWHERE):
            drawn = self._random.integers(len(self._users), size=count)
            nodes[unplaced] = np.take(self._users, drawn)
        return nodes

    def _named(self, name: str) -> int:
        numbers = self._numbers
        alike = [name] if name in numbers else self._spellings.get(name.casefold(), [])
        if not alike and name.isdecimal() and f"n{name}" in numbers:
            alike = [f"n{name}"]
        # A run's own files keep a spreadsheet from taking a name for a formula.
        if not alike and name.startswith("'") and name[1:] in numbers:
            alike = [name[1:]]
        if len(alike) > 1:
            choices = " or ".join(map(repr, alike))
            raise InputError(f"node {name!r} may be {choices}. Match the letter case.")
        if not alike:
            raise InputError(
                f"the network has no node {name[:80]!r}. {suggest(name[:80], self._network.names)} "
                "To spread other names over the nodes, give their column as "
                "workload.columns.client."
            )
        if numbers[alike[0]] not in self._allowed:
            raise InputError(f"node {name[:80]!r} has no users. Add it to workload.at.")
        return numbers[alike[0]]

    def _hashed(self, client: str) -> int:
        if not client:
            return _ANYWHERE
        digest = sha256(client.lower().encode()).digest()
        return self._users[int.from_bytes(digest[:8], "big") % len(self._users)]


class _Remembered(dict[str, int]):
    """A function's latest answers. A lookup is quicker than through `lru_cache`."""

    def __init__(self, find: Callable[[str], int]) -> None:
        self._find = find
        self.asked = ""

    def __missing__(self, name: str) -> int:
        if len(self) >= _NAMES_REMEMBERED:
            self.clear()
        self.asked = name
        node = self[name] = self._find(name)
        return node
