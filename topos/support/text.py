"""Opens users' files, however they are compressed and whichever encoding their editor chose."""

from __future__ import annotations

import codecs
import contextlib
import importlib
import io
import logging
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from .errors import InputError

log = logging.getLogger(__name__)

# Of a file that is read into memory whole, after decompression.
MAX_TEXT_BYTES = 512 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SIGNATURES = {
    "gzip": re.compile(rb"\x1f\x8b\x08"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
_ZIP_OR_TAR = re.compile(rb"PK\x03\x04|.{257}ustar(\x0000|  \x00)", re.DOTALL)
_BLOCK = 1 << 20
_LONGEST_LINE = 1 << 16
_CHARACTERS_AT_ONCE = 1 << 18
_LONGEST_DAMAGE = 256 << 20
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROLS = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
_NOT_CONTROLS = bytes(code for code in range(128) if not _CONTROLS.match(chr(code)))
# What `Lines` gives in place of a line that is not text.
DAMAGED = "\ufffd"


def open_binary(path: Path, limit: int | None = None) -> BinaryIO:
    """The file's content, decompressed, to be read once from the start.

    Reading raises InputError if the archive is damaged or the content exceeds `limit` bytes.
    """
    with _explaining_errors(path), contextlib.ExitStack() as stack:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a regular file. Name a file.")
        file = stack.enter_context(path.open("rb"))
        head = file.peek(16)
        kind = next((kind for kind, mark in _SIGNATURES.items() if mark.match(head)), None)
        if limit is not None and path.stat().st_size > limit:
            raise _too_large(path, limit)
        source = stack.enter_context(_decompressing(kind, file)) if kind else file
        content = io.BufferedReader(_Content(path, source, kind, limit, stack.pop_all()), 1 << 16)
    with contextlib.ExitStack() as stack:
        if _ZIP_OR_TAR.match(stack.enter_context(content).peek(512)):
            raise InputError(
                f"{path}: this is a zip or tar archive, or a spreadsheet, not text. "
                "Unpack it, or save it as CSV."
            )
        stack.pop_all()
    return content


def open_text(path: Path, limit: int | None = None) -> TextIO:
    """The file's text, decompressed, with plain line ends."""
    encoding = detect_encoding(path, limit)
    return io.TextIOWrapper(open_binary(path, limit), encoding)


def read_text(path: Path) -> str:
    """All that `open_text` gives."""
    with open_text(path, MAX_TEXT_BYTES) as file:
        return file.read()


def detect_encoding(path: Path, limit: int | None = None) -> str:
    """An encoding in which the whole file decodes."""
    marked = _marked_encoding(path)
    if _decodes(path, marked or "utf-8", limit):
        return marked or "utf-8"
    if marked is None and _decodes(path, "cp1252", limit):
        _warn_of_code_page(path)
        return "cp1252"
    raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8 text.")


class Lines:
    """The lines of a file of any length, without their ends. Bad bytes spoil only their line."""

    def __init__(self, path: Path, limit: int | None = None) -> None:
        self.path = path
        self._limit = limit
        self._encoding = _marked_encoding(path) or "utf-8"
        self._has_warned = False

    def __iter__(self) -> Iterator[str]:
        for text in self.blocks():
            yield from text[:-1].split("\n")

    def blocks(self) -> Iterator[str]:
        """Many whole lines at a time, each with its end."""
        errors = "surrogateescape" if self._encoding.startswith("utf-8") else "replace"
        with io.TextIOWrapper(open_binary(self.path, self._limit), self._encoding, errors) as file:
            while block := file.read(_CHARACTERS_AT_ONCE):
                text = block + self._rest_of_line(file)
                text += "" if text[-1] == "\n" else "\n"
                is_plain = text.isascii() and not text.encode().translate(None, _NOT_CONTROLS)
                if not is_plain or _may_have_long_line(text):
                    text = "\n".join(map(self._mended, text.split("\n")))
                yield text

    def _rest_of_line(self, file: TextIO) -> str:
        """Of a line that is too long, only enough to show that it is."""
        rest = part = file.readline(_LONGEST_LINE + 1)
        dropped = 0
        while part and not part.endswith("\n"):
            part = file.readline(_BLOCK)
            dropped += len(part)
            if dropped > _LONGEST_DAMAGE:
                raise InputError(f"{self.path}: this is not text, since it has no line ends.")
        return rest

    def _mended(self, line: str) -> str:
        if len(line) > _LONGEST_LINE:
            return DAMAGED
        # Joined files have byte-order marks inside, and a log cut while open starts with zeros.
        line = line.lstrip("\ufeff\0")
        if _CONTROLS.search(line):
            return DAMAGED
        if not _UNDECODED.search(line):
            return line
        try:
            line = line.encode(errors="surrogateescape").decode("cp1252")
        except UnicodeError:
            # Another code page. Escapes keep different names apart.
            line = line.encode(errors="surrogateescape").decode(errors="backslashreplace")
        if not self._has_warned:
            self._has_warned = True
            _warn_of_code_page(self.path)
        return line


class _Content(io.RawIOBase):
    """Turns whatever goes wrong in reading into an InputError."""

    def __init__(
        self,
        path: Path,
        source: Any,
        compression: str | None,
        limit: int | None,
        files: contextlib.ExitStack,
    ) -> None:
        self._path = path
        self._source = source
        self._compression = compression
        self._limit = limit
        self._files = files
        self._bytes_read = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _explaining_errors(self._path):
            try:
                count: int = self._source.readinto(buffer)
            except Exception as error:
                # Each library has errors of its own, with no common base.
                if self._compression is None:
                    raise
                raise InputError(
                    f"{self._path}: this {self._compression} file is damaged or cut short "
                    f"({error}), so it is not text or data that can be read. Fetch it again."
                ) from None
        self._bytes_read += count
        if self._limit is not None and self._bytes_read > self._limit:
            raise _too_large(self._path, self._limit)
        return count

    def close(self) -> None:
        self._files.close()
        super().close()


def _may_have_long_line(text: str) -> bool:
    """One that is too long would cover a whole stretch of half that length."""
    half = _LONGEST_LINE // 2
    return any(text.find("\n", at, at + half) < 0 for at in range(0, len(text), half))


def _decompressing(kind: str, file: BinaryIO) -> Any:
    # Imported on first use: Ryu's Python loads this module, and has no zstd.
    zstd = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    name = {"xz": "lzma", "zstd": zstd}.get(kind, kind)
    try:
        library = importlib.import_module(name)
    except ImportError:
        raise InputError(f"{file.name}: this Python lacks {name}. Decompress the file.") from None
    if kind == "zstd":
        # `zstd --long` needs more than the default window.
        return library.open(file, options={library.DecompressionParameter.window_log_max: 31})
    return library.open(file)


@contextlib.contextmanager
def _explaining_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None


def _warn_of_code_page(path: Path) -> None:
    log.warning(
        "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.",
        path,
    )


def _too_large(path: Path, limit: int) -> InputError:
    size = f"{limit >> 30} GiB" if limit >> 30 else f"{limit >> 20} MiB"
    return InputError(f"{path}: it holds over {size}. Use a part of it.")


def _marked_encoding(path: Path) -> str | None:
    with open_binary(path) as file:
        head = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that pads every ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decodes(path: Path, encoding: str, limit: int | None) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with open_binary(path, limit) as file:
            while block := file.read(_BLOCK):
                if "\0" in decoder.decode(block):
                    return False
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
