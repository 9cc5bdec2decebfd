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

from .monitor import Progress

# Users' names are never markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def printable(text: str) -> str:
    """Shows control characters, which the terminal would otherwise obey."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        err.print(f"Warning: {printable(record.getMessage())}", style="yellow")


def show_warnings() -> None:
    logging.getLogger("cachelab").handlers = [_Warnings(logging.WARNING)]


def show_table(title: str, rows: Sequence[Sequence[str]], numeric: bool = True) -> None:
    """The first row holds the headings."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(rows[0]):
        is_figure = numeric and position > 0
        table.add_column(heading, justify="right" if is_figure else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(printable, row))
    # A narrow terminal may wrap a row of figures, but must not cut one short.
    needed = sum(max(map(cell_len, column)) + 3 for column in zip(*rows, strict=True))
    width = max(out.width, needed) if numeric or not out.is_terminal else out.width
    out.print(f"\n{title}", style="bold")
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


@contextmanager
def progress_bars(labels: Sequence[str]) -> Iterator[Progress]:
    """A bar for each label on a terminal; elsewhere, a line as each one begins."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    bars = ProgressBars(
        *columns, TimeElapsedColumn(), console=err, transient=True, disable=not err.is_terminal
    )
    tasks = [bars.add_task(printable(label), total=1, start=False) for label in labels]
    begun: set[int] = set()

    def advance(position: int, share: float) -> None:
        if position not in begun:
            begun.add(position)
            bars.start_task(tasks[position])
            if bars.disable:
                err.print(f"[{position + 1}/{len(labels)}] {printable(labels[position])}")
        bars.update(tasks[position], completed=share)

    with bars:
        yield advance
