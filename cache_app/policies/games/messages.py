"""A node's outgoing messages, and news that spreads through the whole network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any


class Outbox:
    """Collects the next round's messages. Each maps topics to values."""

    def __init__(self) -> None:
        self._messages: dict[int, dict[str, Any]] = {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def put(self, peers: Iterable[int], topic: str, value: Any = True) -> None:
        for peer in peers:
            self._messages.setdefault(peer, {})[topic] = value

    def take(self) -> dict[int, dict[str, Any]]:
        messages, self._messages = self._messages, {}
        return messages


def on_topic(messages: Mapping[int, Mapping[str, Any]], topic: str) -> dict[int, Any]:
    """What each sender said on the topic."""
    return {sender: message[topic] for sender, message in messages.items() if topic in message}


class Flood:
    """The latest round in which something happened at any node. It travels one link a round."""

    def __init__(self, topic: str, outbox: Outbox, neighbours: Iterable[int]) -> None:
        self.latest = -1
        self._topic = topic
        self._outbox = outbox
        self._neighbours = frozenset(neighbours)

    def tell(self, round: int, informed: Iterable[int] = ()) -> None:
        self.latest = round
        self._outbox.put(self._neighbours.difference(informed), self._topic, round)

    def hear(self, messages: Mapping[int, Mapping[str, Any]]) -> bool:
        """Passes on a later round than was known. True if there was one."""
        heard = on_topic(messages, self._topic)
        latest = max(heard.values(), default=-1)
        if latest <= self.latest:
            return False
        self.tell(latest, [sender for sender in heard if heard[sender] == latest])
        return True
