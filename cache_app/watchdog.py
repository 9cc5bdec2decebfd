"""Finds the line at which a user's policy is stuck, and says what its process cannot show.

In emulation, a *note* is a line in a process's log that the run passes on to the user.
"""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterable
from types import FrameType
from typing import Any, NamedTuple, TextIO

from .plugins import OWN_CODE

NOTE = "cachelab note: "

_TRAFFIC_HOOKS = {
    *("on_request", "on_hit", "caches_to_ask", "admit", "on_evict"),
    *("insert", "hit", "miss", "remove", "evict", "overflows"),
}
_HOOKS = _TRAFFIC_HOOKS | {
    *("check", "plan", "start", "report", "summarise", "peers", "send", "receive", "next_round"),
    *("placement", "has_settled", "saved_requests", "place", "rank_holders", "allocate"),
}
# A request times out soon after the first. A plan may rightly take long.
_STUCK_SECONDS, _SLOW_SECONDS = 15, 30


class HookCall(NamedTuple):
    frame: FrameType
    # The innermost line in the folder of the user's file.
    place: str

    def __str__(self) -> str:
        return f"{self.frame.f_code.co_name}(), at {self.place}"


def hook_call(stack: Iterable[tuple[FrameType, int]]) -> HookCall | None:
    """The user's hook that is running. The frames come with their lines, the outermost first."""
    call, is_ours = None, False
    for frame, line in stack:
        file, was_ours = frame.f_code.co_filename, is_ours
        is_ours = file.startswith(OWN_CODE)
        if call is None and was_ours and not is_ours and frame.f_code.co_name in _HOOKS:
            call = HookCall(frame, "")
        if call and os.path.dirname(file) == os.path.dirname(call.frame.f_code.co_filename):
            call = call._replace(place=f"{file}, line {line}")
    return call


def running_hook(frame: FrameType | None) -> HookCall | None:
    stack = []
    while frame:
        stack.append((frame, frame.f_lineno))
        frame = frame.f_back
    return hook_call(reversed(stack))


def watch_policy(may_end_process: bool) -> None:
    """For a process of an emulation, whose output goes to a log."""
    sys.stdout = _NotingOutput(sys.stdout)
    sys.breakpointhook = lambda *_, **__: note(
        "breakpoint() does nothing in emulation. Use --backend simulate."
    )
    threading.Thread(target=_watch, args=[may_end_process], daemon=True).start()


def _watch(may_end_process: bool) -> None:
    last, seconds = None, 0
    while True:
        time.sleep(1)
        call = next(filter(None, map(running_hook, sys._current_frames().values())), None)
        seconds = seconds + 1 if call and last and call.frame is last.frame else 0
        last = call
        if call is None:
            continue
        holds_requests = may_end_process and call.frame.f_code.co_name in _TRAFFIC_HOOKS
        if holds_requests and seconds == _STUCK_SECONDS:
            print(f"The policy is stuck: {seconds} s in {call}.", file=sys.stderr, flush=True)
            os._exit(1)
        if seconds == _SLOW_SECONDS:
            note(f"The policy may be stuck: it has been for {seconds} s in {call}.")


def note(text: str) -> None:
    print(f"\n{NOTE}{text}", file=sys.stderr, flush=True)


class _NotingOutput:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._has_noted = stream, False

    def write(self, text: str) -> int:
        if not self._has_noted:
            self._has_noted = True
            note("In emulation, what a policy prints goes to the logs in LOGS.")
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
