"""Opens users' text files, in whichever encoding their editor or spreadsheet chose."""

from __future__ import annotations

import codecs
import logging
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

log = logging.getLogger(__name__)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BLOCK = 1 << 20


def detect_encoding(path: Path) -> str:
    """An encoding in which the whole file decodes."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is not a regular file. Name a file.")
    try:
        with path.open("rb") as file:
            marked = _marked_encoding(file.read(4096))
            if _decodes(file, marked or "utf-8"):
                return marked or "utf-8"
            if marked is None and _decodes(file, "cp1252"):
                log.warning(
                    "%s is not UTF-8, so it is read as Windows-1252. "
                    "If names look wrong, save it as UTF-8.",
                    path,
                )
                return "cp1252"
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8 text.")


def read_text(path: Path) -> str:
    """The file's text, with plain line ends."""
    return path.read_text(encoding=detect_encoding(path))


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that pads every ASCII character.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return None


def _decodes(file: BinaryIO, encoding: str) -> bool:
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while block := file.read(_BLOCK):
            if "\0" in decoder.decode(block):
                return False
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
