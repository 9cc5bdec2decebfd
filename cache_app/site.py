"""What the origin serves: made-up objects, a folder of files, or a server of the user's."""

from __future__ import annotations

import mimetypes
import os
from functools import cached_property
from urllib.parse import quote_from_bytes, unquote_to_bytes

import msgspec

from .content import content
from .http.caching import format_date
from .http.messages import object_number, object_path

_INDEX = b"index.html"


class Site(msgspec.Struct, dict=True):
    # A real path, with no symbolic link in it.
    folder: bytes | None = None
    # By object, its file's path below the folder.
    files: list[bytes] = []
    # By object, the `stamp` of its file when that was listed.
    stamps: list[tuple[int, int]] = []
    # Files without content have no chunks, so they are no objects.
    empty_files: set[bytes] = set()
    # The port of the user's server, on the origin host's loopback.
    server_port: int | None = None

    def target(self, obj: int) -> bytes:
        """What a user asks for to get this object."""
        if self.folder is None:
            return object_path(obj)
        return b"/" + quote_from_bytes(self.files[obj]).encode()

    def file_at(self, target: bytes) -> bytes:
        """The name of the file that a request means. It is looked up, never opened."""
        path = unquote_to_bytes(target.partition(b"?")[0]).lstrip(b"/")
        return path + _INDEX if path.endswith(b"/") or not path else path

    def object_at(self, target: bytes) -> int | None:
        if self.folder is None:
            return object_number(target)
        return self._objects.get(self.file_at(target))

    def is_folder(self, target: bytes) -> bool:
        """Whether the target lacks only the slash that would lead to an index."""
        index = self.file_at(target.partition(b"?")[0] + b"/")
        return index in self._objects or index in self.empty_files

    def headers(self, obj: int, size: int) -> dict[bytes, bytes]:
        """Those that describe an object."""
        if self.folder is None:
            return {b"etag": b'"%x-%x"' % (obj, size)}
        modified, _ = self.stamps[obj]
        return {
            b"content-type": self.content_type(self.target(obj)),
            b"etag": b'"%x-%x"' % (modified, size),
            b"last-modified": format_date(modified // 10**9),
        }

    def content_type(self, target: bytes) -> bytes:
        guess, encoding = mimetypes.guess_type("/" + os.fsdecode(self.file_at(target)))
        return guess.encode() if guess and not encoding else b"application/octet-stream"

    def read(self, obj: int, size: int, byte_range: range) -> bytes:
        """Raises OSError if the file is no longer the one that was listed."""
        if self.folder is None:
            return content(obj, byte_range)
        path = os.path.realpath(os.path.join(self.folder, self.files[obj]))
        if is_below(path, self.folder) and os.path.isfile(path):
            with open(path, "rb") as file:
                file.seek(byte_range.start)
                data = file.read(len(byte_range))
                # After the read, so that a change during it is noticed too.
                status = os.fstat(file.fileno())
            if (status.st_size, stamp(status)) == (size, self.stamps[obj]):
                return data
        raise OSError(f"{os.fsdecode(self.files[obj])} has changed since the run began")

    @cached_property
    def _objects(self) -> dict[bytes, int]:
        return {path: obj for obj, path in enumerate(self.files)}


def stamp(status: os.stat_result) -> tuple[int, int]:
    """A program can set the first of these times back, but not the second."""
    return status.st_mtime_ns, status.st_ctime_ns


def is_below(real_path: bytes, folder: bytes) -> bool:
    return real_path.startswith(os.path.join(folder, b""))
