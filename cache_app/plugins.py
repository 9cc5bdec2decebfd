"""Finds a class by its built-in name, by a package's entry point, or in a user's file."""

from __future__ import annotations

import hashlib
import importlib
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import GenericAlias, ModuleType
from typing import Any, Generic, TypeVar, cast

from cachelab.topos.support.errors import InputError, suggest

from .hooks import place_of

T = TypeVar("T")

OWN_CODE = tuple(
    str(Path(__file__).parent.with_name(folder)) + os.sep
    for folder in ("topos", "cache_app", "controller", "experiments")
)
# Starts the name of a class that has no file of its own.
UNSAVED = "__main__:"
# The classes that a caller of the Python API has passed, by the names that they were given.
given_classes: ContextVar[dict[str, type]] = ContextVar("given_classes")


def how_to_save(name: str) -> str:
    return (
        f"no other process can load the class {name}. Save it in a file of its own, such as "
        f'mine.py, and write "mine.py:{name}"'
    )


class Registry(Generic[T]):
    """The classes of one kind. `group` is their entry-point group."""

    def __init__(
        self, base: type[T], group: str, built_in: Mapping[str, Any], package: str
    ) -> None:
        self._base = base
        self._noun = base.__name__.lower()
        self._group = group
        # Each value is a class, or `module:Class` below `package`.
        self._built_in = built_in
        self._package = package

    def __contains__(self, name: str) -> bool:
        return name in self._built_in or name in self._installed()

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self._built_in, *self._installed()]))

    def locate(self, name: str, folder: Path) -> str:
        """Checks a name, and makes its file's path, which is relative to `folder`, absolute."""
        if name in self._built_in or name in given_classes.get({}):
            return name
        if name.startswith(UNSAVED):
            raise InputError(f"{how_to_save(name.removeprefix(UNSAVED))}.")
        if is_in_file(name):
            file, _, class_name = name.rpartition(":")
            return f"{os.path.abspath(folder / os.path.expanduser(file))}:{class_name}"
        if name.endswith(".py"):
            raise InputError(f"{name!r} names no class. Write it as {name + ':ClassName'!r}.")
        if name not in self._installed():
            raise InputError(f"there is no {self._noun} {name!r}. {suggest(name, self.names())}")
        return name

    def load(self, name: str) -> type[T]:
        if is_subclass(given := given_classes.get({}).get(name), self._base):
            return cast("type[T]", given)
        if given:
            raise InputError(
                f"{given.__name__} is no {self._noun}. Derive it from {self._base.__name__}."
            )
        reference = self._built_in.get(name) or (
            name if is_in_file(name) else self._installed()[name]
        )
        if isinstance(reference, type):
            return reference
        place, _, class_name = reference.rpartition(":")
        if name in self._built_in:
            module = importlib.import_module(f".{place}", self._package)
        elif is_in_file(name):
            if not os.path.isfile(place):
                raise InputError(f"there is no file {place!r}. Check the path.")
            module = _guarded(lambda: execute_file(place, Path(place).read_bytes()))
        else:
            module = _guarded(lambda: importlib.import_module(place))
        return self._class_in(module, class_name)

    def _class_in(self, module: ModuleType, name: str) -> type[T]:
        classes: dict[str, type[T]] = {
            key: value for key, value in vars(module).items() if is_subclass(value, self._base)
        }
        if name not in classes:
            own = [key for key, value in classes.items() if value.__module__ == module.__name__]
            hint = suggest(name, own) if own else f"Derive the class from {self._base.__name__}."
            raise InputError(f"{module.__file__} has no {self._noun} class {name!r}. {hint}")
        if missing := sorted(getattr(classes[name], "__abstractmethods__", ())):
            raise InputError(f"{module.__file__}: {name} must define {', '.join(missing)}.")
        return classes[name]

    def _installed(self) -> dict[str, str]:
        # Slow to import, and built-in names never need it.
        from importlib.metadata import distributions

        return {
            point.name: point.value
            for distribution in distributions()
            for point in distribution.entry_points
            if point.group == self._group
        }


def is_subclass(value: object, base: type) -> bool:
    """`issubclass` for any value."""
    # Before Python 3.11, `list[int]` is an instance of `type`, yet `issubclass` refuses it.
    if isinstance(value, GenericAlias):
        return False
    return isinstance(value, type) and issubclass(value, base)


def is_in_file(name: str) -> bool:
    return name.rpartition(":")[0].endswith(".py")


def describe_fault(error: BaseException) -> str:
    """An exception in one line, placed in the user's code if it passed through there."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    # The user's code is what ours called; anything deeper in another folder is a library's.
    ours = [place for place, frame in enumerate(frames) if frame.filename.startswith(OWN_CODE)]
    called = [
        f
        for f in frames[ours[0] if ours else 0 :]
        if not f.filename.startswith((*OWN_CODE, "<frozen", "<__"))
    ]
    users = [
        f for f in called if os.path.dirname(f.filename) == os.path.dirname(called[0].filename)
    ]
    if not users and (place := place_of(hook := getattr(error, "hook", None))):
        return (
            f"{place}, in {getattr(hook, '__name__', 'a hook')}(): {type(error).__name__}: {error}"
        )
    frame = (users or frames)[-1]
    return f"{frame.filename}, line {frame.lineno}: {type(error).__name__}: {error}"


def _guarded(load: Callable[[], ModuleType]) -> ModuleType:
    try:
        return load()
    except Exception as error:
        raise InputError(f"{describe_fault(error)}. Correct the file.") from error


@cache
def execute_file(file: str, source: bytes) -> ModuleType:
    """Cached by source too, so that a notebook sees the file's edits."""
    module = ModuleType(f"cachelab_plugin_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    # Last, so that the file can import its neighbours but they shadow nothing.
    if os.path.dirname(file) not in sys.path:
        sys.path.append(os.path.dirname(file))
    exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    return module
