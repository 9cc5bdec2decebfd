"""Resolves a catalogue of real content: a folder of files, or the user's own server."""

import logging
import os
import re
from collections import Counter
from urllib.parse import quote

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.site import Site, is_below, stamp
from cachelab.topos import addresses
from cachelab.topos.support.errors import InputError

from ..model.schema import CatalogSection
from .document import Document

log = logging.getLogger(__name__)

MAX_FILES = 1_000_000
_SERVER_OBJECTS = 20_000
_SERVER_UNIT = 1024


def server_catalog(document: Document, section: CatalogSection) -> tuple[Site, Catalog]:
    """Room for so many objects, each one chunk whose size the daemons learn on first use."""
    _refuse_beside(document, section, "server", ["folder", "chunks", "chunk_size"])
    if section.server == addresses.HTTP_PORT:
        raise document.error(("catalog", "server"), "the origin itself has port 80. Use 8000.")
    section.objects = section.objects or _SERVER_OBJECTS
    largest = addresses.MAX_OBJECT_BYTES
    return Site(server_port=section.server), Catalog(
        [largest] * section.objects, largest, _SERVER_UNIT
    )


def read_folder(document: Document, section: CatalogSection) -> tuple[Site, list[int]]:
    """The files, in the order of their names, and their sizes."""
    _refuse_beside(document, section, "folder", ["objects", "chunks"])
    section.folder = os.path.realpath(document.folder / os.path.expanduser(section.folder or ""))
    site = Site(os.fsencode(section.folder))
    with document.at("catalog", "folder"):
        found = _list_files(os.fsencode(section.folder))
        site.empty_files = {path for path, status in found.items() if not status.st_size}
        site.files = sorted(found.keys() - site.empty_files)
        site.stamps = [stamp(found[path]) for path in site.files]
        if not site.files:
            raise InputError(f"{section.folder!r} holds no file with content. Check the path.")
    return site, [found[path].st_size for path in site.files]


def _refuse_beside(
    document: Document, section: CatalogSection, key: str, others: list[str]
) -> None:
    for other in others:
        if getattr(section, other) is not None:
            raise document.error(("catalog", other), f"it cannot go with {key}. Remove one.")


def requested_file(site: Site, name: str) -> int:
    """The object that a trace means by a file's name or by a URL."""
    path = re.sub(r"^\w+://[^/]*", "", name)
    for target in (quote(name), path):
        if (obj := site.object_at(target.encode())) is not None:
            return obj
    raise InputError(f"catalog.folder has no file for {name!r}, or it is empty. Add the file.")


def recorded_object(site: Site, count: int, target: str) -> int:
    """The object that a run's own trace means."""
    obj = site.object_at(target.encode())
    if obj is None or obj >= count:
        raise InputError(
            f"the catalogue has no {target!r}. Use the run's own, or remove `recorded`."
        )
    return obj


def _list_files(folder: bytes) -> dict[bytes, os.stat_result]:
    if not os.path.isdir(folder):
        raise InputError(f"there is no folder {os.fsdecode(folder)!r}. Check the path.")
    found: dict[bytes, os.stat_result] = {}
    skipped: Counter[str] = Counter()
    for parent, folders, files in os.walk(folder, onerror=lambda _: skipped.update(["unreadable"])):
        linked = [name for name in folders if os.path.islink(os.path.join(parent, name))]
        skipped["links to folders"] += len(linked)
        skipped["hidden"] += sum(name.startswith(b".") for name in folders)
        folders[:] = [name for name in folders if not name.startswith(b".")]
        for name in files:
            path = os.path.join(parent, name)
            if reason := _reason_to_skip(path, folder):
                skipped[reason] += 1
            else:
                below = os.path.relpath(path, folder).replace(os.fsencode(os.sep), b"/")
                found[below] = os.stat(path)
        if len(found) > MAX_FILES:
            raise InputError(f"it holds over {MAX_FILES:,} files. Name a smaller folder.")
    if skipped := +skipped:
        counts = ", ".join(f"{count} {reason}" for reason, count in sorted(skipped.items()))
        log.warning("%s: not served: %s.", os.fsdecode(folder), counts)
    return found


def _reason_to_skip(path: bytes, folder: bytes) -> str | None:
    if os.path.basename(path).startswith(b"."):
        return "hidden"
    if not is_below(os.path.realpath(path), folder):
        return "leading outside the folder"
    return None if os.path.isfile(path) and os.access(path, os.R_OK) else "unreadable"
