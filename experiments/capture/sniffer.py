"""The process that copies every link's frames to files. The worker calls it on standard input."""

import os
import select
import socket
import sys
import time
from pathlib import Path
from typing import Any, BinaryIO

from cachelab.cache_app.calls import Calls, Respond

from ..output.folder import Folder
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

    def listen(self, job: tuple[list[str], tuple[int, int] | None]) -> None:
        interfaces, self._folder.owner = job
        slots = max(_LEAST_SLOTS_A_LINK, _SLOTS // len(interfaces))
        self._rings = {name: Ring(name, slots) for name in interfaces}

    def open(self, file_names: list[str]) -> None:
        for (interface, ring), name in zip(self._rings.items(), file_names, strict=True):
            self._files[interface] = self._folder.create(name)
            self._files[interface].write(pcapng.file_head(interface))
            ring.dropped()

    def mark(self, _: None) -> tuple[int, int]:
        """The time, and how many frames all links have carried."""
        now = time.time_ns()
        self.copy()
        return now, self._frames

    def close(self, _: None) -> list[int]:
        """The frames that each link's file lacks."""
        self.copy()
        while self._files:
            self._files.popitem()[1].close()
        return [ring.dropped() for ring in self._rings.values()]

    def copy(self) -> None:
        for interface, ring in self._rings.items():
            blocks = [pcapng.frame_block(frame) for frame in ring.take()]
            self._frames += len(blocks)
            if file := self._files.get(interface):
                file.write(b"".join(blocks))
                # So that a file can be read while it grows, or after the run is killed.
                file.flush()

    def dispatch(self, name: str, value: Any, respond: Respond) -> None:
        respond(getattr(self, name)(value))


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
        sys.exit(f"Cannot capture: {error}. Free some space, or run without the capture.")
