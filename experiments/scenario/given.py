"""Turns what a caller of the Python API may pass into what a scenario file could hold."""

import copy
import csv
import itertools
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import new_class
from typing import Any

import numpy as np

from cachelab.cache_app.eviction import Eviction
from cachelab.cache_app.plugins import UNSAVED, given_classes, how_to_save, is_subclass
from cachelab.cache_app.policies import Policy
from cachelab.cache_app.policies.parameters import parameters_of
from cachelab.cache_app.swarms import Allocator
from cachelab.topos.readers.from_networkx import is_graph
from cachelab.topos.support.errors import InputError

# In a temporary folder during a run, and in the output folder after it.
REQUESTS_FILE = "given-requests.csv"
_TRACE_NAME = re.compile(r"[._](log|csv|tsv|jsonl|parquet|lis|dat|tr|gz|bz2|xz|zst)([.-]\d+)?$")
_ROW_COLUMNS = {
    2: ["time", "object"],
    3: ["time", "node", "object"],
    4: ["time", "node", "object", "size"],
}


class Given:
    """Its classes and files last as long as the block of `accepting`."""

    def __init__(self, backend: str, stack: ExitStack) -> None:
        self.classes: dict[str, type] = {}
        # Whether anything was passed that only this process has.
        self.is_in_memory = False
        self._backend, self._stack = backend, stack

    def scenario(self, scenario: Any) -> Any:
        if not isinstance(scenario, Mapping):
            return scenario
        return {key: self.setting(key, value) for key, value in scenario.items()}

    def setting(self, key: str, value: Any) -> Any:
        """The value of a key, which may be dotted."""
        if key == "policy":
            return self.policies(value, as_tables=True)
        if key == "workload" and _holds_requests(value):
            value = {"file": value}
        if key == "workload" and isinstance(value, Mapping):
            return {name: self.setting(f"workload.{name}", item) for name, item in value.items()}
        return (
            self._saved(value)
            if key == "workload.file" and _holds_requests(value) and not _names_files(value)
            else self._plain(value)
        )

    def policies(self, policies: Any, as_tables: bool = False) -> list[Any]:
        """Names, and [[policy]] tables."""
        if isinstance(policies, (str, type, Mapping, Policy, Allocator)):
            policies = [policies]
        if not isinstance(policies, Iterable):
            raise InputError(f"policy: {policies!r} is no policy. Give a list of them.")
        entries = []
        for item in policies:
            if isinstance(item, (Policy, Allocator)):
                item = self._table(item)
            elif isinstance(item, type) or (as_tables and isinstance(item, str)):
                item = {"name": item}
            elif not isinstance(item, (str, Mapping)):
                raise InputError(f"policy: {item!r} is no policy. Give a name, a class or a table.")
            entries.append(self._plain(item))
        return entries

    def _plain(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(self._plain(key)): self._plain(item) for key, item in value.items()}
        if isinstance(value, (list, tuple, range)):
            return [self._plain(item) for item in value]
        if isinstance(value, (set, frozenset)):
            return sorted(map(self._plain, value), key=str)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Eviction):
            return self._name(_copying(value))
        if isinstance(value, type):
            return self._name(value)
        self.is_in_memory |= is_graph(value)
        # NumPy's scalars and arrays, and pandas's series.
        return value.tolist() if hasattr(value, "tolist") else value

    def _table(self, instance: Policy | Allocator) -> dict[str, Any]:
        own_class, parameters = type(instance), parameters_of(type(instance))
        state = {name: value for name, value in vars(instance).items() if name not in parameters}
        changed = {name: value for name, value in vars(instance).items() if name in parameters}
        return {"name": own_class if _is_fresh(own_class, state) else _copying(instance), **changed}

    def _name(self, own_class: type) -> str:
        if not any(is_subclass(own_class, base) for base in (Policy, Eviction, Allocator)):
            raise InputError(f"{own_class.__name__}: derive the class from Policy or Eviction.")
        module, name = sys.modules.get(own_class.__module__), own_class.__name__
        file = getattr(module, "__file__", None) if own_class.__module__ != "__main__" else None
        is_saved = file and getattr(module, name, None) is own_class
        if not is_saved and self._backend == "emulate":
            raise InputError(f'To emulate: {how_to_save(name)}. Or use backend="simulate".')
        key = stem = f"{file}:{name}" if is_saved else UNSAVED + name
        for number in itertools.count(2):
            if self.classes.setdefault(key, own_class) is own_class:
                break
            key = f"{stem}-{number}"
        self.is_in_memory = True
        return key

    def _saved(self, requests: Any) -> str:
        """As a CSV file, so that they are read and checked like any trace."""
        columns = _columns(requests)
        if len({len(column) for column in columns.values()}) > 1:
            lengths = ", ".join(f"{name} {len(column):,}" for name, column in columns.items())
            raise InputError(f"workload: the columns' lengths are {lengths}. Make them equal.")
        folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="cachelab-"))
        path = os.path.join(folder, REQUESTS_FILE)
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
            writer.writerow(columns)
            writer.writerows(zip(*map(_cells, columns.values()), strict=True))
        self.is_in_memory = True
        return path


@contextmanager
def accepting(backend: str) -> Iterator[Given]:
    with ExitStack() as stack:
        given = Given(backend, stack)
        stack.callback(given_classes.reset, given_classes.set(given.classes))
        yield given


def _holds_requests(value: Any) -> bool:
    if isinstance(value, Mapping):
        return "object" in value
    return isinstance(value, (list, tuple, range)) or bool(getattr(value, "ndim", 0))


def _names_files(value: Any) -> bool:
    """A list of texts may be files or objects. Objects come more than once."""
    if not isinstance(value, (list, tuple)) or not value:
        return False
    if not all(isinstance(item, (str, os.PathLike)) for item in value):
        return False
    if any(isinstance(item, os.PathLike) for item in value):
        return True
    return len(set(value)) == len(value) and (
        all(map(os.path.isfile, value)) or all(map(_TRACE_NAME.search, value))
    )


def _columns(requests: Any) -> dict[str, Any]:
    """From a DataFrame or a dictionary of columns; from rows; or from the objects alone."""
    if isinstance(requests, Mapping) or hasattr(requests, "columns"):
        if scalars := [name for name in requests if not np.ndim(requests[name])]:
            raise InputError(
                f'workload.{scalars[0]}: it is no column. Write {{"file": columns, ...}}.'
            )
        return {str(name): requests[name] for name in requests}
    if names := getattr(getattr(requests, "dtype", None), "names", None):
        return {name: requests[name] for name in names}
    table = requests if hasattr(requests, "ndim") else np.array(requests, dtype=object)
    if table.ndim == 1 and not (len(table) and np.ndim(np.asarray(table)[0])):
        return {"object": table}
    if table.ndim != 2 or table.shape[1] not in _ROW_COLUMNS:
        raise InputError("workload: give the objects, or rows of time, node and object.")
    return dict(zip(_ROW_COLUMNS[table.shape[1]], table.T, strict=True))


def _cells(column: Any) -> Iterator[Any]:
    values = np.asarray(column, None if hasattr(column, "dtype") else object)
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    for value in (values.astype("datetime64[us]") if values.dtype.kind == "M" else values).tolist():
        # An array has one type, so a node or an object may have become a float.
        yield int(value) if isinstance(value, float) and value.is_integer() else value


def _is_fresh(own_class: type, state: dict[str, Any]) -> bool:
    """Whether a new instance would have the same, beside its parameters."""
    try:
        fresh = vars(own_class())
        return all(bool(fresh[name] == value) for name, value in state.items())
    except Exception:  # noqa: BLE001 - it needs arguments, or its values cannot be compared
        return False


def _copying(instance: Any) -> type:
    """A class whose instances start as copies of this one, since each node needs its own."""

    def as_copy(self: Any, *arguments: Any) -> None:
        vars(self).update(copy.deepcopy(vars(instance)))
        if isinstance(self, Eviction):
            Eviction.__init__(self, *arguments)

    own_class = type(instance)
    members = {"__init__": as_copy, "__module__": own_class.__module__}
    return new_class(own_class.__name__, (own_class,), exec_body=lambda body: body.update(members))
