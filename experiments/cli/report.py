"""`cachelab report`: rebuilds a folder's report, or compares several folders."""

from pathlib import Path

from cachelab.topos.support.errors import InputError

from ..kinds import read_folder, report_on
from ..output import terminal
from ..output.folder import OutputFolder, WriteError

FIGURE_KINDS = ("svg", "pdf")


def report(folders: list[Path], out: Path | None, figures: str | None) -> int:
    if figures not in (None, *FIGURE_KINDS):
        raise InputError(f"--figures: there is no format {figures!r}. Use svg or pdf.")
    stored = [read_folder(path) for path in folders]
    places = [path.resolve() for path in folders]
    for position, (path, place) in enumerate(zip(folders, places, strict=True)):
        if place in places[:position]:
            raise InputError(f"{path}: this folder is named twice. Name it once.")
        if (out or Path("results")).resolve().is_relative_to(place):
            raise InputError(
                f"{path}: the report would go inside this folder, which is never changed. "
                "Use an --out elsewhere."
            )
    page = report_on(stored)
    images = page.figures(figures) if figures else {}
    folder = OutputFolder(out, "report")
    try:
        folder.write("report.html", page.text(folder.path))
    except WriteError:
        folder.release()
        raise
    for name, image in images.items():
        folder.write(name, image)
    if images:
        terminal.out.print(f"Figures: {', '.join(images)}")
    terminal.out.print(f"Report: {terminal.printable(str(folder.path / 'report.html'))}")
    return 0
