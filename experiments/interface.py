"""What a kind of workload implements: `content` (requests for objects) and `swarms`.

The API, the commands and the output work through these classes, and `kinds` picks the kind.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, ClassVar, Protocol

from .model.monitor import Monitor
from .output.folder import Folder, OutputFolder
from .output.stored import Stored
from .scenario.document import Document

# A title, and rows of which the first holds the headings.
TitledRows = tuple[str, list[list[str]]]


class Trial(ABC):
    """One run of a checked scenario on one backend, from its requirements to its files."""

    backend: str
    # The scenario's file, for messages.
    name: str
    # Of the policies, in order.
    labels: list[str]
    # As in "11 nodes".
    size: int
    noun: ClassVar[str]

    @abstractmethod
    def require(self, runs_here: bool) -> None:
        """Raises InputError if it cannot run. The machine is checked only if it `runs_here`."""

    @abstractmethod
    def check_options(self, is_live: bool) -> None:
        """Raises InputError if it cannot show or capture what the command line asks for."""

    def watching(self, monitor: Monitor, is_live: bool) -> AbstractContextManager[object]:
        """Shows figures while it runs."""
        return nullcontext()

    @abstractmethod
    def write_scenario(self, folder: Folder) -> None: ...

    @abstractmethod
    def run(self, monitor: Monitor, folder: OutputFolder) -> None: ...

    @abstractmethod
    def write_results(self, monitor: Monitor, folder: Folder, error: str | None) -> dict[str, Any]:
        """Writes what has been recorded, and returns what summary.json holds."""

    def closing_lines(self, folder: Path) -> list[str]:
        """For the terminal, below the tables."""
        return []


class Report(Protocol):
    def text(self, destination: Path) -> str:
        """The page. `destination` is its folder, from which its links start."""

    def figures(self, kind: str) -> dict[str, bytes]:
        """By file name, as "svg" or "pdf"."""


class Kind(ABC):
    """How scenarios of one kind are read, and how their results are read back and shown."""

    name: ClassVar[str]
    # For a scenario that names none.
    default_policies: ClassVar[Sequence[str]]
    # The columns of timeseries.csv that the report draws.
    series_metrics: ClassVar[Sequence[str]]
    # Those that an earlier release did not write.
    newer_series_metrics: ClassVar[Sequence[str]] = ()

    @abstractmethod
    def trial(self, document: Document, backend: str) -> Trial:
        """Checks a document whose policies are chosen and whose keys are set."""

    @abstractmethod
    def check_summary(self, summary: Mapping[str, Any]) -> None:
        """Raises if a stored summary lacks anything that the report takes from it."""

    def is_drawn(self, row: Mapping[str, str]) -> bool:
        """Whether a row of timeseries.csv has anything to show."""
        return True

    @abstractmethod
    def tables(self, summary: Mapping[str, Any]) -> list[TitledRows]:
        """The comparison of the policies, for the terminal."""

    @abstractmethod
    def legend(self, summary: Mapping[str, Any]) -> str: ...

    @abstractmethod
    def report(self, folders: Sequence[Stored]) -> Report: ...
