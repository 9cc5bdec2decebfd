"""The process that copies every link's frames to files. The worker calls it on standard input."""

import os
import select
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from cachelab.cache_app.rpc.calls import Calls, Respond

from ...output.folder import Folder, explain
from . import pcapng
from .ring import Ring

_COPY_SECONDS = 0.01
# Shared among the links: 64 MiB in all.
_SLOTS = 1 << 17
_LEAST_SLOTS_A_LINK = 512


class Sniffer:
    def __init__(self, folder: Path) -> None:
        self._folder = Folder(folder, None)
        self._rings: dict[str, Ring] = {}
        self._files: dict[str, BinaryIO] = {}
        self._frames = 0
        # Why the files end early. It goes with each answer, since the log's disk is full too.
        self._problem: str | None = None

    def listen(self, job: tuple[list[str], tuple[int, int] | None]) -> None:
        interfaces, self._folder.owner = job
        slots = max(_LEAST_SLOTS_A_LINK, _SLOTS // len(interfaces))
        self._rings = {name: Ring(name, slots) for name in interfaces}

    def open(self, file_names: list[str]) -> None:
        for (interface, ring), name in zip(self._rings.items(), file_names, strict=True):
            try:
                self._folder.write_new(name, pcapng.file_head(interface))
                # Unbuffered, so that it can be read while it grows, or after the run is killed.
                self._files[interface] = (self._folder.path / name).open("ab", buffering=0)
            except OSError as error:
                self._give_up(error)
                return
            ring.dropped()

    def mark(self, _: None) -> tuple[int, int]:
        """The time, and how many frames all links have carried."""
        now = time.time_ns()
        self.copy()
        return now, self._frames

    def close(self, _: None) -> list[int]:
        """The frames that each link's file lacks."""
        self.copy()
        self._close_files()
        return [ring.dropped() for ring in self._rings.values()]

    def copy(self) -> None:
        for interface, ring in self._rings.items():
            blocks = [pcapng.frame_block(frame) for frame in ring.take()]
            self._frames += len(blocks)
            if file := self._files.get(interface):
                self._append(file, b"".join(blocks))

    def dispatch(self, name: str, value: Any, respond: Respond) -> None:
        answer = getattr(self, name)(value)
        respond((answer, self._problem))

    def _append(self, file: BinaryIO, data: bytes) -> None:
        written = 0
        try:
            while written < len(data):
                written += file.write(data[written:])
        except OSError as error:
            # Readers refuse a file that ends within a frame.
            with suppress(OSError):
                file.truncate(file.tell() - written + pcapng.whole_length(data[:written]))
            self._give_up(error)

    def _close_files(self) -> None:
        while self._files:
            try:
                self._files.popitem()[1].close()
            except OSError as error:
                self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        problem = f"Cannot write the capture: {explain(error, 'run without --capture')}"
        self._problem = self._problem or problem
        self._close_files()


def main() -> None:
    sniffer = Sniffer(Path(f"/proc/self/fd/{sys.argv[1]}"))
    worker = socket.socket(fileno=os.dup(sys.stdin.fileno()))
    calls = Calls(worker.sendall, sniffer.dispatch)
    while True:
        if select.select([worker], [], [], _COPY_SECONDS)[0]:
            if not (data := worker.recv(1 << 16)):
                return
            calls.feed(data)
        sniffer.copy()


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"Cannot capture: {error}. Run without --capture.")
