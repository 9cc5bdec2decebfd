"""Collects a reproduction's claims, figures and tables, and writes them out."""

import importlib
import json
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from matplotlib.figure import Figure

from ..output.files import csv_text
from ..output.folder import Folder
from ..report.figures import styled_figure, to_svg
from ..report.pages import render
from . import TITLES

T = TypeVar("T")


class Claim(NamedTuple):
    claim: str
    paper: str
    measured: str
    holds: bool


class _Section(NamedTuple):
    caption: str
    svg: str | None = None
    rows: list[list[str]] | None = None


class Study:
    """`quick` asks for smaller sizes or fewer seeds, to end within two minutes on two cores."""

    def __init__(self, folder: Folder, quick: bool, say: Callable[[str], None]) -> None:
        self.quick = quick
        # Shows a line of progress.
        self.say = say
        self.claims: list[Claim] = []
        self._folder = folder
        self._sections: list[_Section] = []

    def claim(self, claim: str, *, paper: str, measured: str, holds: Any) -> None:
        self.claims.append(Claim(claim, paper, measured, bool(holds)))

    def note(self, text: str) -> None:
        self._sections.append(_Section(text))

    @contextmanager
    def figure(
        self, name: str, caption: str, width: float = 10, height: float = 3.6
    ) -> Iterator[Figure]:
        """Gives a figure to draw on, which becomes NAME.svg and a part of the report."""
        with styled_figure(width, height) as figure:
            yield figure
            svg = to_svg(figure)
        self._folder.write(f"{name}.svg", svg)
        self._sections.append(_Section(caption, svg=svg))

    def table(self, name: str, caption: str, rows: Sequence[Mapping[str, Any]]) -> None:
        """Becomes NAME.csv and a part of the report."""
        self._folder.write(f"{name}.csv", csv_text(rows))
        shown = [[_cell(row[key]) for key in rows[0]] for row in rows]
        self._sections.append(_Section(caption, rows=[list(rows[0]), *shown]))

    def map(self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> list[T]:
        """Calls a module-level function with each tuple of arguments, on all cores."""
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        # Only this process answers Ctrl-C; leaving the block ends the others.
        quiet = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        calls = list(arguments)
        workers = max(1, min(len(calls), os.cpu_count() or 1))
        with multiprocessing.get_context("spawn").Pool(workers, **quiet) as pool:  # type: ignore[arg-type]
            return pool.starmap(function, calls, chunksize=1)

    def run(self, name: str) -> None:
        importlib.import_module(f".{name}", __package__).reproduce(self)
        claims = [claim._asdict() for claim in self.claims]
        self._folder.write("claims.json", json.dumps(claims, indent=1, ensure_ascii=False) + "\n")
        page = render(
            "reproduction.html",
            name=TITLES[name],
            quick=self.quick,
            claims=self.claim_rows(),
            sections=self._sections,
        )
        self._folder.write("report.html", page)

    def claim_rows(self) -> list[list[str]]:
        rows = [[*claim[:3], "yes" if claim.holds else "NO"] for claim in self.claims]
        return [["Claim", "Paper", "Measured", "Holds"], *rows]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else str(value)
