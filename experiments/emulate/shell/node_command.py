"""One command in the shell of a Mininet node, from its first key to its last byte.

Mininet takes the byte 127, its shells' prompt, for the end of a command. But a program may print
that byte too, and a Ctrl-C that comes just too late makes the shell prompt twice. So for each
command the shell gets another prompt: a mark, which is a long number between two such bytes.
"""

import contextlib
import os
import re
import secrets
import select
import shlex
import signal
import sys
import termios
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cachelab.topos.support.errors import InputError

from .foreground import Foreground

_MARKS = re.compile(rb"\x7f(\d{18}\x7f)?")
_UNFINISHED_MARK = re.compile(rb"\x7f(\d{18}\x7f?|\d{0,17})\Z")
# As written for printf, and as the shell shows it. They differ, so that `env` prints no prompt.
_OUR_PROMPT = (rb"\177$((700000000000000000))\177", b"\x7f700000000000000000\x7f")
_MININETS_PROMPT = (rb"\177", b"\x7f")
_CHECK_SECONDS = 0.05
_FIRST_PATIENCE_SECONDS = 0.5
# A terminal drops the rest of a longer line.
_LONGEST_LINE = 4094
_READ_BYTES = 65536
_ERASE_LINE = b"\x15"


class NodeCommand:
    """A first Ctrl-C is passed on. A second kills what the command started, and a third stops
    waiting. What was in the node's background before is spared."""

    def __init__(self, node: Any, foreground: Foreground) -> None:
        if not node.shell:
            node.startShell()
        self._node = node
        self._foreground = foreground
        self._background = _children(node.pid)
        self._interrupts_passed = 0
        self._unshown = b""

    def run(self, command: str) -> None:
        # With eval, an open quote is an error, and the shell does not wait for another line.
        line = os.fsencode(f"eval {shlex.quote(command)}")
        if len(line) > _LONGEST_LINE:
            raise InputError("the command is too long for a terminal. Put it in a script.")
        if self._node.waiting:
            # Left running by `py`.
            self._node.sendInt()
        self._set_prompt(*_OUR_PROMPT)
        if not self._foreground.interrupts:
            self._type(line)
            with _keyboard() as keyboard:
                self._show_until(_OUR_PROMPT[1], keyboard)
            # Keys that the command did not read must not run as another.
            termios.tcflush(self._node.slave, termios.TCIFLUSH)
        self._set_prompt(*_MININETS_PROMPT)
        self._node.waiting, self._node.readbuf = False, ""

    def _set_prompt(self, written: bytes, shown: bytes) -> None:
        """Returns once the shell is idle, with all its earlier prompts read. A Ctrl-C may swallow
        the line, so it is repeated, each time with a new mark for the answer."""
        patience = _FIRST_PATIENCE_SECONDS
        while True:
            number = 10**17 + secrets.randbelow(10**17)
            self._type(rb"PS1=$(printf '%s'); printf '\177%d\177'" % (written, number))
            if self._show_until(b"\x7f%d\x7f%s" % (number, shown), [], time.monotonic() + patience):
                return
            patience *= 2

    def _type(self, line: bytes) -> None:
        # A shell that is still busy with a Ctrl-C may lose the first character.
        os.write(self._node.master, _ERASE_LINE + b" " + line + b"\n")

    def _show_until(self, end: bytes, keyboard: list[int], deadline: float = float("inf")) -> bool:
        poller, terminal = select.poll(), self._node.master
        for descriptor in [terminal, *keyboard]:
            poller.register(descriptor, select.POLLIN)
        while time.monotonic() < deadline:
            self._pass_on_ctrl_c()
            ready = dict(poller.poll(_CHECK_SECONDS * 1000))
            if terminal in ready:
                self._unshown += os.read(terminal, _READ_BYTES)
                if end in self._unshown:
                    self._show(len(self._unshown))
                    return True
                unfinished = _UNFINISHED_MARK.search(self._unshown)
                self._show(unfinished.start() if unfinished else len(self._unshown))
            elif self._node.shell.poll() is not None:
                raise InputError(
                    f"the shell of {self._node} has ended. To get it back, start cachelab's again."
                )
            for descriptor in ready.keys() & keyboard:
                os.write(terminal, os.read(descriptor, _READ_BYTES))
        return False

    def _show(self, length: int) -> None:
        sys.stdout.flush()
        sys.stdout.buffer.write(_MARKS.sub(b"", self._unshown[:length]))
        sys.stdout.buffer.flush()
        self._unshown = self._unshown[length:]

    def _pass_on_ctrl_c(self) -> None:
        if self._interrupts_passed == self._foreground.interrupts:
            return
        self._interrupts_passed += 1
        if self._interrupts_passed > 2:
            raise InputError(f"the shell of {self._node} ignores Ctrl-C, and stays busy.")
        self._node.sendInt()
        if self._interrupts_passed == 2:
            _kill_trees(_children(self._node.pid) - self._background)


@contextlib.contextmanager
def _keyboard() -> Iterator[list[int]]:
    """The terminal, giving each key at once. Nothing for a pipe, whose lines are the prompt's."""
    if not os.isatty(0):
        yield []
        return
    before, settings = termios.tcgetattr(0), termios.tcgetattr(0)
    settings[3] &= ~termios.ICANON
    settings[6][termios.VMIN], settings[6][termios.VTIME] = 1, 0
    termios.tcsetattr(0, termios.TCSANOW, settings)
    try:
        yield [0]
    finally:
        termios.tcsetattr(0, termios.TCSANOW, before)


def _kill_trees(pids: set[int]) -> None:
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            # Stopped, it starts no child that the list would miss.
            os.kill(pid, signal.SIGSTOP)
            _kill_trees(_children(pid))
            os.kill(pid, signal.SIGKILL)


def _children(pid: int) -> set[int]:
    found: set[int] = set()
    with contextlib.suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            found.update(map(int, listing.read_text().split()))
    return found
