"""Lets a node's part in a protocol read from top to bottom, although it spans many rounds.

How it works. A policy cannot wait for an answer: it sends in one round and is called again in a
later one. So its part is written as a generator, a *procedure*, that pauses at each `yield`:

    answers = yield Call({child: question}, timeout=4)

1. `ProcedureRunner` sends the call's messages in the next round, and collects the answers.
2. It resumes the procedure when all have come, or after `timeout` rounds. A peer that stayed
   silent has no entry in `answers`.
3. What the procedure returns is sent to the parent, as the answer to the parent's own call.

The root's procedure never returns. It starts one numbered *job* after another, such as a sweep of
the tree. At any other node, the parent's first message of a new job starts a new procedure.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Mapping
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

NO_TIMEOUT = sys.maxsize


class Call(NamedTuple):
    """Without messages, it waits until the node is next woken."""

    messages: Mapping[int, Any]
    # Rounds.
    timeout: int = NO_TIMEOUT


Procedure = Generator[Call, Mapping[int, Any], T]


class ProcedureRunner:
    """Runs one procedure at a time. The root numbers its jobs, and each message carries the number:
    a late answer is ignored, and a new job from the parent ends the one in hand."""

    def __init__(self, parent: int | None, begin: Callable[..., Procedure[Any]]) -> None:
        self.job = 0
        self.round = 0
        self._parent, self._begin = parent, begin
        self._procedure: Procedure[Any] | None = begin() if parent is None else None
        self._outbox: dict[int, Any] = {}
        self._awaited: set[int] = set()
        self._answers: dict[int, Any] | None = None
        self._deadline = NO_TIMEOUT

    def take_messages(self) -> dict[int, Any]:
        messages, self._outbox = self._outbox, {}
        return messages

    def hear(self, round: int, messages: Mapping[int, Any]) -> None:
        self.round = round
        for sender, (job, body) in messages.items():
            if sender == self._parent and job != self.job:
                self.job, self._procedure = job, self._begin(*body)
                self._awaited, self._answers = set(), None
            elif job == self.job and sender in self._awaited and self._answers is not None:
                self._awaited.remove(sender)
                self._answers[sender] = body
        if self._procedure and (not self._awaited or round >= self._deadline):
            self._resume(self._procedure)

    def next_round(self) -> int:
        return self.round + 1 if self._outbox else self._deadline

    def _resume(self, procedure: Procedure[Any]) -> None:
        try:
            call = next(procedure) if self._answers is None else procedure.send(self._answers)
        except StopIteration as end:
            # A root's procedure never ends. Any other's result is its answer to the parent.
            assert self._parent is not None
            self._procedure, call = None, Call({self._parent: end.value})
        self._outbox = {peer: (self.job, body) for peer, body in call.messages.items()}
        self._awaited, self._answers = set(call.messages), {}
        self._deadline = min(self.round + call.timeout, NO_TIMEOUT)
