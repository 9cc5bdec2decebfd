"""What the commands show. Results go to standard output; all else goes to standard error."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBars
from rich.table import Table

from ..model.monitor import Progress

# Users' names are never markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def printable(text: str) -> str:
    """Shows control characters, which the terminal would otherwise obey."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


class _Warnings(logging.Handler):
    def __init__(self, once: bool) -> None:
        super().__init__(logging.WARNING)
        self._once = once
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._shown:
            err.print(f"Warning: {printable(message)}", style="yellow")
        if self._once:
            self._shown.add(message)


def show_warnings(once: bool = False) -> None:
    logging.getLogger("cachelab").handlers = [_Warnings(once)]


def show_table(title: str, rows: Sequence[Sequence[str]], numeric: bool = True) -> None:
    """The first row holds the headings."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(rows[0]):
        is_figure = numeric and position > 0
        table.add_column(
            printable(heading), justify="right" if is_figure else "left", overflow="fold"
        )
    for row in rows[1:]:
        table.add_row(*map(printable, row))
    # A narrow terminal may wrap a row of figures, but must not cut one short.
    needed = sum(max(map(cell_len, column)) + 3 for column in zip(*rows, strict=True))
    width = max(out.width, needed) if numeric or not out.is_terminal else out.width
    out.print(f"\n{title}", style="bold")
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


class Bars:
    """A `Progress` that can also show a note beside each bar."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = labels
        self._begun: set[int] = set()
        self.display = ProgressBars(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[note]}", markup=False),
            console=err,
            transient=True,
            disable=not err.is_terminal,
        )
        self._tasks = [
            self.display.add_task(printable(label), total=1, start=False, note="")
            for label in labels
        ]

    def __call__(self, position: int, share: float) -> None:
        if position not in self._begun:
            self._begun.add(position)
            self.display.start_task(self._tasks[position])
            if self.display.disable:
                label = printable(self._labels[position])
                err.print(f"[{position + 1}/{len(self._labels)}] {label}")
        self.display.update(self._tasks[position], completed=share)

    def note(self, position: int, text: str) -> None:
        self.display.update(self._tasks[position], note=text)


@contextmanager
def progress_bars(labels: Sequence[str]) -> Iterator[Progress]:
    """A bar for each label on a terminal; elsewhere, a line as each one begins."""
    bars = Bars(labels)
    with bars.display:
        yield bars
