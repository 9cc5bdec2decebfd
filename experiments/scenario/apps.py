"""Finds the user's own controller apps. None of their code runs here."""

import ast
import os
from pathlib import Path

from cachelab.cache_app.plugins import is_in_file
from cachelab.topos.support.errors import InputError

from ..model.schema import EmulationSection
from .document import Document


def resolve_apps(document: Document, section: EmulationSection) -> None:
    """Makes their paths absolute."""
    for position, name in enumerate(section.apps or ()):
        with document.at("emulation", "apps"):
            assert section.apps
            section.apps[position] = locate_app(name, document.folder)


def locate_app(name: str, folder: Path) -> str:
    file = name.rpartition(":")[0] if is_in_file(name) else name
    path = Path(os.path.abspath(folder / os.path.expanduser(file)))
    if path.suffix != ".py" or not os.path.isfile(path):
        raise InputError(f"there is no Python file {str(path)!r}. Check the path.")
    try:
        ast.parse(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except (SyntaxError, ValueError) as error:
        line, problem = getattr(error, "lineno", 1), getattr(error, "msg", error)
        raise InputError(f"{path}, line {line}: {problem}. Correct the file.") from None
    return f"{path}{name.removeprefix(file)}"
