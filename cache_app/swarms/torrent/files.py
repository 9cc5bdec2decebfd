"""Each swarm's file, and the torrent that describes it."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

import libtorrent

from ...content import content
from .plan import PIECE_BYTES

FILE_NAME = "file"


class SharedFile:
    def __init__(self, swarm: int, size: int) -> None:
        self._content = content(swarm, range(size))
        pieces = (self._content[at : at + PIECE_BYTES] for at in range(0, size, PIECE_BYTES))
        info: Any = {
            b"name": FILE_NAME.encode(),
            b"length": size,
            b"piece length": PIECE_BYTES,
            b"pieces": b"".join(hashlib.sha1(piece).digest() for piece in pieces),
            # Its peers look for no others.
            b"private": 1,
        }
        self.torrent = libtorrent.bencode({b"info": info})

    def write_in(self, folder: Path) -> None:
        (folder / FILE_NAME).write_bytes(self._content)

    def is_in(self, folder: Path) -> bool:
        """By the bytes themselves, not by the torrent's hashes."""
        return (folder / FILE_NAME).read_bytes() == self._content
