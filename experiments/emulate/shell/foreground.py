"""What the prompt is waiting for, so that Ctrl-C can end it.

The prompt runs in a thread of the worker, which no signal of the terminal reaches. The `cachelab`
command passes Ctrl-C on as a call, and `interrupt` then runs in another thread.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator

from cachelab.topos.support.errors import InputError


class Interrupted(InputError):
    def __init__(self) -> None:
        super().__init__("interrupted.")


class Foreground:
    def __init__(self) -> None:
        # Since the present command began.
        self.interrupts = 0
        self._handlers: list[Callable[[], object]] = []

    def interrupt(self) -> None:
        self.interrupts += 1
        for handler in list(self._handlers):
            # What it would end may just have ended.
            with contextlib.suppress(OSError):
                handler()

    def check(self) -> None:
        if self.interrupts:
            raise Interrupted

    @contextlib.contextmanager
    def ended_by(self, handler: Callable[[], object]) -> Iterator[None]:
        self._handlers.append(handler)
        try:
            yield
        finally:
            self._handlers.remove(handler)

    def finish(self, process: "subprocess.Popen[bytes]") -> str:
        """Waits for one that leads its own process group, and returns any piped output.
        A second Ctrl-C kills a process that ignores the first."""

        def end() -> None:
            number = signal.SIGKILL if self.interrupts > 1 else signal.SIGINT
            try:
                os.killpg(process.pid, number)
            except ProcessLookupError:
                # It is too young to have its group.
                process.kill()

        with self.ended_by(end):
            if self.interrupts:
                end()
            output, _ = process.communicate()
        self.check()
        return (output or b"").decode(errors="replace")

    def call(self, work: Callable[[], None]) -> None:
        """For the user's own Python. If that is in a sleep, it ends on waking."""
        has_ended = threading.Event()

        def run() -> None:
            with contextlib.suppress(KeyboardInterrupt, SystemExit):
                work()
            has_ended.set()

        thread = threading.Thread(target=run, daemon=True)
        with self.ended_by(has_ended.set):
            thread.start()
            has_ended.wait()
        if self.interrupts and thread.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
            )
        self.check()
