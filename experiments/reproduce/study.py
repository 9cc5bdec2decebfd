"""Collects a reproduction's claims, figures and tables, and writes them out."""

import importlib
import json
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from matplotlib.figure import Figure

from ..output.files import csv_text
from ..output.folder import Folder
from ..report.figures import styled_figure, to_svg
from ..report.layout import stack_for_phone
from ..report.pages import render
from . import TITLES

T = TypeVar("T")
# A quick study ends within two minutes on two cores. The tests run a tiny one, in seconds.
Size = Literal["full", "quick", "tiny"]

_SHOWN = {"holds": "yes", "fails": "NO", "inconclusive": "inconclusive"}


class Claim(NamedTuple):
    claim: str
    paper: str
    measured: str
    # True only if the verdict is "holds".
    holds: bool
    verdict: Literal["holds", "fails", "inconclusive"]
    # Whether the paper says so, or it is a check of our own.
    source: Literal["paper", "own"]


class _Section(NamedTuple):
    caption: str
    svg: str | None = None
    narrow_svg: str | None = None
    rows: list[list[str]] | None = None


class Study:
    """`data` has the user's files, by the pattern in `DATA_FILES` that each fits."""

    def __init__(
        self, folder: Folder, size: Size, say: Callable[[str], None], data: Mapping[str, Path]
    ) -> None:
        self.size = size
        self.quick = size != "full"
        self.data = data
        # Shows a line of progress.
        self.say = say
        self.claims: list[Claim] = []
        self._folder = folder
        self._sections: list[_Section] = []

    def pick(self, full: T, quick: T, tiny: T) -> T:
        return {"full": full, "quick": quick, "tiny": tiny}[self.size]

    def claim(
        self, claim: str, *, paper: str, measured: str, holds: Any, is_own: bool = False
    ) -> None:
        """`holds` is None where the measurement can neither confirm nor refute the claim."""
        verdict: Any = "inconclusive" if holds is None else "holds" if holds else "fails"
        source: Any = "own" if is_own else "paper"
        self.claims.append(Claim(claim, paper, measured, bool(holds), verdict, source))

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
            stack_for_phone(figure)
            narrow_svg = to_svg(figure)
        self._folder.write(f"{name}.svg", svg)
        self._sections.append(_Section(caption, svg, narrow_svg))

    def table(self, name: str, caption: str, rows: Sequence[Mapping[str, Any]]) -> None:
        """Becomes NAME.csv and a part of the report."""
        self._folder.write(f"{name}.csv", csv_text(rows))
        shown = [[_cell(row[key]) for key in rows[0]] for row in rows]
        self._sections.append(_Section(caption, rows=[list(rows[0]), *shown]))

    def map(self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> list[T]:
        """Calls a module-level function with each tuple of arguments, on all cores."""
        if self.size == "tiny":
            return [function(*each) for each in arguments]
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
        rows = [[*claim[:3], claim.source, _SHOWN[claim.verdict]] for claim in self.claims]
        return [["Claim", "Paper", "Measured", "Source", "Holds"], *rows]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else str(value)
