"""`cachelab report`: rebuilds the report of a run or a sweep, or compares several runs."""

from collections.abc import Sequence
from pathlib import Path

from cachelab.topos.support.errors import InputError

from ..kinds import read_folder, report_on
from ..output import terminal
from ..output.folder import OutputFolder, WriteError
from ..output.stored import is_sweep
from ..report.charted import ChartedReport
from ..report.choices import Choices

FIGURE_KINDS = ("svg", "pdf")


def report(
    folders: list[Path],
    out: Path | None,
    figures: str | None,
    metrics: Sequence[str] = (),
    log: Sequence[str] = (),
    labels: Sequence[str] = (),
    width: str | None = None,
) -> int:
    if figures not in (None, *FIGURE_KINDS):
        raise InputError(f"--figures: there is no format {figures!r}. Use svg or pdf.")
    choices = Choices.parse(metrics, log, labels, width)
    page = _read(folders, choices)
    places = [path.resolve() for path in folders]
    for position, (path, place) in enumerate(zip(folders, places, strict=True)):
        if place in places[:position]:
            raise InputError(f"{path}: this folder is named twice. Name it once.")
        if (out or Path("results")).resolve().is_relative_to(place):
            raise InputError(
                f"{path}: the report would go inside this folder, which is never changed. "
                "Use an --out elsewhere."
            )
    page.choose(choices)
    images = page.figures(figures or "pdf") if figures or width else {}
    folder = OutputFolder(out, "report")
    try:
        folder.write("report.html", page.text(folder.path))
    except WriteError:
        folder.release()
        raise
    for name, content in (page.tables() | images).items():
        folder.write(name, content)
    if images:
        terminal.out.print(f"Figures: {terminal.printable(', '.join(images))}")
    terminal.out.print(f"Report: {terminal.printable(str(folder.path / 'report.html'))}")
    return 0


def _read(folders: list[Path], choices: Choices) -> ChartedReport:
    if len(folders) == 1 and is_sweep(folders[0]):
        from ..sweep.stored import read_sweep

        return read_sweep(folders[0])
    page = report_on([read_folder(path, choices.metrics) for path in folders])
    assert isinstance(page, ChartedReport)
    return page
