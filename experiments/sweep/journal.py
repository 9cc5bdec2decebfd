"""The sweep's folder: whose it is, and which of its points are finished."""

import json
import logging
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from cachelab.topos.support.errors import InputError

from ..output.folder import Folder, WriteError, cannot_make, explain, fresh_path, sudo_user
from .inputs import code_digest
from .plan import Plan, Point
from .results import Run, runs_of

log = logging.getLogger(__name__)

FORMAT = 1
POINTS = "points"
_PLAN, _LOCK = "plan.json", ".lock"
# Written last in a point's folder. Without it the point runs again.
_RECEIPT = "point.json"
# A sweep that was just killed may not have let go yet.
_LOCK_SECONDS = 0.5


class Journal:
    def __init__(self, folder: Folder, plan: Plan) -> None:
        self.folder = folder
        self._plan = plan
        self.finished: dict[Point, list[Run]] = {}
        self.errors: dict[Point, str] = {}
        for point in plan.points:
            with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
                if _read_json(self.path_of(point) / _RECEIPT)["error"] is None:
                    self.finished[point] = self._runs(point)

    def path_of(self, point: Point) -> Path:
        return self.folder.path / POINTS / point.name

    def clear(self, point: Point) -> None:
        """Removes what an earlier attempt left."""
        path = self.path_of(point)
        try:
            if os.path.lexists(path):
                shutil.rmtree(path)
        except OSError as error:
            raise WriteError(f"Cannot clear {path}: {explain(error)}") from None

    def record(self, point: Point, error: str | None) -> None:
        if error is None:
            try:
                self.finished[point] = self._runs(point)
            except (OSError, ValueError) as fault:
                error = f"Its summary.json cannot be read ({fault})."
        if error is not None:
            self.errors[point] = error
        if self.path_of(point).is_dir():
            receipt = {"values": self._plan.values(point.cell), "seed": point.seed, "error": error}
            Folder(self.path_of(point), self.folder.owner).write(_RECEIPT, json_text(receipt))

    def _runs(self, point: Point) -> list[Run]:
        return runs_of(_read_json(self.path_of(point) / "summary.json"))


@contextmanager
def claimed(out: Path | None, plan: Plan) -> Iterator[Journal]:
    """The folder must be new, empty, or this very sweep's. The lock ends with this process."""
    for source in plan.inputs.files:
        if Path(os.path.realpath(out or "results")).is_relative_to(source):
            raise InputError(
                f"{out or 'results'}: this lies in catalog.folder, which the results would change. "
                "Use an --out elsewhere."
            )
    folder = Folder(out or fresh_path(f"{Path(plan.name).stem}-sweep.toml"), sudo_user())
    with ExitStack() as stack:
        try:
            _lock(folder, stack)
            if (folder.path / _PLAN).exists():
                _require_same(folder.path, plan)
            else:
                record = {"format": FORMAT, "code": code_digest(), **plan.definition()}
                folder.write(_PLAN, json_text(record))
            with suppress(FileExistsError):
                Folder(folder.path / POINTS, folder.owner).make()
        except OSError as error:
            raise cannot_make(folder.path, error) from None
        except WriteError as error:
            raise InputError(str(error)) from None
        yield Journal(folder, plan)


def json_text(value: Any) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False, default=str) + "\n"


def _lock(folder: Folder, stack: ExitStack) -> None:
    with suppress(FileExistsError):
        folder.make()
    names = set(os.listdir(folder.path))
    if _PLAN not in names and names - {_LOCK, f".{_PLAN}.draft"}:
        raise InputError(
            f"{folder.path}: this folder is not empty and holds no sweep, and results are never "
            "overwritten. Use another --out."
        )
    with suppress(FileExistsError):
        folder.create(_LOCK).close()
    descriptor = stack.enter_context((folder.path / _LOCK).open("r+b")).fileno()
    deadline = time.monotonic() + _LOCK_SECONDS
    while not _try_to_lock(descriptor):
        if time.monotonic() > deadline:
            raise InputError(
                f"{folder.path}: another sweep is running in this folder. "
                "Wait for it, or use another --out."
            )
        time.sleep(_LOCK_SECONDS / 10)


def _try_to_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _require_same(path: Path, plan: Plan) -> None:
    wanted = plan.definition()
    try:
        stored = _read_json(path / _PLAN)
        if stored["format"] > FORMAT:
            raise InputError(f"{path}: a later cachelab wrote this sweep. Upgrade cachelab.")
        key = next((key for key in wanted if stored[key] != wanted[key]), None)
        changed = [p for p, digest in wanted["inputs"].items() if stored["inputs"].get(p) != digest]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path / _PLAN}: this is no sweep's plan. Use another --out.") from None
    if key:
        reasons = {
            "version": f"cachelab {stored['version']} began it",
            "scenario": f"{plan.name} is not the scenario that it began with",
            "inputs": f"{', '.join(changed) or 'an input file'} has changed since it began",
        }
        reason = reasons.get(key, f"it began with another --{key}, which {_PLAN} shows")
        raise InputError(
            f"{path}: this folder holds a different sweep: {reason}. "
            "Resume it with the same command and files, or use another --out."
        )
    if stored.get("code") != code_digest():
        log.warning("%s: cachelab's own code has changed since this sweep began.", path)


def _read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))
