"""Finds the work in the folders that students hand in. None of it is run."""

import logging
import os
import re
from pathlib import Path

from cachelab.cache_app.plugins import is_in_file
from cachelab.topos.support.errors import InputError

from .submissions import Submitted

log = logging.getLogger(__name__)

# What tools leave in a folder. So are those whose names start with a dot.
_CLUTTER = {"__pycache__", "__MACOSX"}
_LONGEST_SOURCE = 1 << 20
_MOST_LISTED = 4


class NotFound(Exception):
    """A folder has no submission, or several."""


def submission_folders(parent: Path) -> list[Path]:
    try:
        entries = sorted(entry for entry in parent.iterdir() if not _is_clutter(entry))
    except OSError as error:
        raise InputError(
            f"{parent}: {error.strerror}. Name a folder that has a folder for each submission."
        ) from None
    folders = [entry for entry in entries if os.path.isdir(entry)]
    if not folders:
        raise InputError(f"{parent}: it has no folders. Put each submission in one of its own.")
    loose = [e.name for e in entries if e.suffix in (".py", ".zip") and e not in folders]
    if loose:
        log.warning("%s: only folders are graded, so not %s.", parent, _listed(loose))
    return folders


def files_in(folder: Path) -> list[Path]:
    """Relative to it, without clutter or the results of runs. Pipes and devices are no files."""
    found = []
    for place, folders, names in os.walk(folder):
        folders[:] = [n for n in folders if n != "results" and not _is_clutter(Path(place, n))]
        paths = (Path(place, name) for name in names if not name.startswith("."))
        found += [path.relative_to(folder) for path in paths if os.path.isfile(path)]
    return sorted(found)


def find(folder: Path, kind: Submitted, expected: list[str], may_look: bool) -> str:
    """The submission as `file.py:Class`, relative to the folder.

    An `expected` file may lie in any folder inside. If it `may_look`, the file or the class may
    have another name, as long as there is only one that could be meant."""
    files = [file for file in files_in(folder) if file.suffix == ".py"]
    named = [name.rpartition(":") for name in expected if is_in_file(name)]
    matches = [
        (file, class_name)
        for wanted, _, class_name in named
        for file in files
        if file.parts[-len(Path(wanted).parts) :] == Path(wanted).parts
    ]
    depth = min((len(file.parts) for file, _ in matches), default=0)
    matches = [(file, class_name) for file, class_name in matches if len(file.parts) == depth]
    found = [
        (file, class_name)
        for file, class_name in matches
        if re.search(rf"\b{re.escape(class_name)}\b", _source(folder / file))
    ]
    if may_look and not found:
        searched = [file for file, _ in matches] or files
        found = [(file, c) for file in searched for c in kind.classes_in(_source(folder / file))]
    # Loading a file that lacks the class gives the better message.
    names = list(dict.fromkeys(f"{file}:{class_name}" for file, class_name in found or matches))
    if len(names) > 1:
        raise NotFound(f"It could be {_listed(names)}. Keep one, or name it with --submission.")
    if not names:
        lacking = [wanted for wanted, _, _ in named] + [f"{kind.noun} class"] * may_look
        raise NotFound(f"The folder has no {' and no '.join(dict.fromkeys(lacking))}.")
    return names[0]


def _source(file: Path) -> str:
    try:
        with file.open(encoding="utf-8-sig", errors="replace") as opened:
            return opened.read(_LONGEST_SOURCE)
    except OSError:
        return ""


def _is_clutter(path: Path) -> bool:
    is_environment = os.path.exists(path / "pyvenv.cfg")
    return path.name.startswith(".") or path.name in _CLUTTER or is_environment


def _listed(names: list[str]) -> str:
    more = f" or {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return " or ".join(names[:_MOST_LISTED]) + more
