"""Writes a sweep's tables, plots and page. Each resumption writes them anew."""

import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..output.files import csv_text
from ..output.folder import Folder
from ..report.pages import render
from .journal import FORMAT, POINTS, Journal, json_text
from .plan import Point
from .results import SweepResults

NOTE = "Each figure is the mean over the seeds ± half its 95% confidence interval (Student's t)."
ONE_SEED_NOTE = "One seed gives no confidence interval; --seeds 5 does."


def note_on(table: SweepResults) -> str:
    return NOTE if len(table.plan.seeds) > 1 else ONE_SEED_NOTE


def write_sweep(folder: Folder, journal: Journal, table: SweepResults) -> None:
    plan, tidy = table.plan, table.tidy_rows()
    points = [_entry(journal, table, point) for point in plan.points]
    folder.write("sweep.csv", csv_text(tidy) if tidy else ",".join(table.columns()) + "\r\n")
    folder.write("runs.csv", csv_text(table.run_rows()))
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
    from .plots import MOST_PANELS, panels_of, plot

    plots = {metric: plot(table, metric) for metric in table.headlines()}
    for metric, image in plots.items():
        folder.write(re.sub(r"[^\w-]", "_", metric) + ".svg", image)
    failures = [
        [p.name, plan.title(p), journal.errors[p]] for p in plan.points if p in journal.errors
    ]
    page = render(
        "sweep.html",
        name=f"Sweep of {Path(plan.name).name}",
        summary=summary,
        definition=plan.definition(),
        finished=len(journal.finished),
        note=note_on(table),
        headline=table.text_rows(table.headlines()),
        plots=plots,
        most_panels=MOST_PANELS if len(panels_of(table)) > MOST_PANELS else None,
        metrics={metric: table.text_rows([metric]) for metric in table.metrics},
        failures=failures,
        points=[[p.name, plan.title(p), _status(journal, p)] for p in sorted(plan.points)],
    )
    folder.write("report.html", page)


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
