"""The output folder. Nothing in it is ever overwritten, and no file is seen half-written."""

import itertools
import os
import sys
import time
from pathlib import Path
from typing import BinaryIO

from cachelab.topos.errors import InputError, RunError

Owner = tuple[int, int] | None


def sudo_user() -> Owner:
    """The user and group that should own what we create, if that is not ourselves."""
    ids = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if sys.platform == "win32" or os.geteuid() != 0 or not all(map(str.isdecimal, ids)):
        return None
    return int(ids[0]), int(ids[1])


class Folder:
    def __init__(self, path: Path, owner: Owner) -> None:
        self.path = path
        self.owner = owner

    def make(self) -> None:
        """Makes the folder, which must be new, and any parents that are missing."""
        for folder in [*reversed(self.path.parents), self.path]:
            try:
                if folder == self.path or not folder.is_dir():
                    folder.mkdir()
                    self._give_away(folder)
            except FileExistsError:
                # Another run may just have made the same parent.
                if folder == self.path:
                    raise

    def create(self, name: str) -> BinaryIO:
        file = (self.path / name).open("xb")
        self._give_away(file.fileno())
        return file

    def write(self, name: str, text: str) -> None:
        draft = self.path / f".{name}.draft"
        try:
            with self.create(draft.name) as file:
                file.write(text.encode(errors="backslashreplace"))
            draft.rename(self.path / name)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise RunError(
                f"Cannot write {self.path / name}: {error.strerror}. Free some space."
            ) from None

    def _give_away(self, target: Path | int) -> None:
        if self.owner:
            try:
                os.chown(target, *self.owner)
            except PermissionError:
                # A VM's shared folder has one fixed owner.
                self.owner = None


class OutputFolder(Folder):
    """Claims `path`, which must be new or empty; by default, a new folder under results/."""

    def __init__(self, path: str | os.PathLike[str] | None, scenario_name: str) -> None:
        super().__init__(Path(path or "results"), sudo_user())
        try:
            if path is None:
                self._claim_fresh(Path(scenario_name).stem)
            elif self.path.exists() and any(self.path.iterdir()):
                raise FileExistsError
            else:
                self._claim()
        except FileExistsError:
            raise InputError(
                f"{self.path}: this folder is not empty, and results are never overwritten. "
                "Use another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot make the output folder ({error.strerror}). Use another --out."
            ) from None

    def _claim(self) -> None:
        # Of two runs that want the same folder, only one can make this.
        self.logs = Folder(self.path / "logs", self.owner)
        self.logs.make()

    def _claim_fresh(self, name: str) -> None:
        stem = self.path / f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
        for attempt in itertools.count(1):
            self.path = Path(f"{stem}-{attempt}") if attempt > 1 else stem
            try:
                self.make()
            except FileExistsError:
                continue
            break
        self._claim()
