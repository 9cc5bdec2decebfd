"""Writes a sweep's tables, plots and page. Each resumption writes them anew."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..output.folder import Folder
from .journal import FORMAT, POINTS, Journal, json_text
from .plan import Point
from .results import SweepResults


def write_sweep(folder: Folder, journal: Journal, table: SweepResults) -> None:
    plan, tidy = table.plan, table.tidy_rows()
    points = [_entry(journal, table, point) for point in plan.points]
    for name, text in table.files().items():
        folder.write(name, text)
    summary = {
        "format": FORMAT,
        "version": version("cachelab"),
        "complete": len(journal.finished) == len(points),
        "backend": plan.backend,
        "vary": dict(plan.axes),
        "seeds": plan.seeds,
        "confidence": 0.95,
        "points": points,
        "table": tidy,
    }
    folder.write("sweep.json", json_text(summary))
    # Matplotlib takes long to load, so it waits until the numbers are safe.
    from .report import SweepReport

    report = SweepReport(journal, table, f"Sweep of {Path(plan.name).name}")
    for name, image in report.figures("svg").items():
        folder.write(name, image)
    folder.write("report.html", report.text(folder.path))


def _entry(journal: Journal, table: SweepResults, point: Point) -> dict[str, Any]:
    return {
        "folder": f"{POINTS}/{point.name}",
        "values": table.plan.values(point.cell),
        "seed": point.seed,
        "status": _status(journal, point),
        "error": journal.errors.get(point),
    }


def _status(journal: Journal, point: Point) -> str:
    if point in journal.finished:
        return "finished"
    return "failed" if point in journal.errors else "unfinished"
