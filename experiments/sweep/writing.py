"""Writes a sweep's tables, plots and page. Each resumption writes them anew."""

import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..output.files import csv_text
from ..output.folder import Folder
from ..output.pages import render
from .ledger import FORMAT, POINTS, Ledger, json_text
from .plan import Point
from .table import Table

NOTE = "Each figure is the mean over the seeds ± half its 95% confidence interval (Student's t)."
ONE_SEED_NOTE = "One seed gives no confidence interval; --seeds 5 does."


def note_on(table: Table) -> str:
    return NOTE if len(table.plan.seeds) > 1 else ONE_SEED_NOTE


def write_sweep(folder: Folder, ledger: Ledger, table: Table) -> None:
    plan, tidy = table.plan, table.tidy_rows()
    points = [_entry(ledger, table, point) for point in plan.points]
    folder.write("sweep.csv", csv_text(tidy) if tidy else ",".join(table.columns()) + "\r\n")
    folder.write("runs.csv", csv_text(table.run_rows()))
    summary = {
        "format": FORMAT,
        "version": version("cachelab"),
        "complete": len(ledger.finished) == len(points),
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
        [p.name, plan.title(p), ledger.errors[p]] for p in plan.points if p in ledger.errors
    ]
    page = render(
        "sweep.html",
        name=f"Sweep of {Path(plan.name).name}",
        summary=summary,
        definition=plan.definition(),
        finished=len(ledger.finished),
        note=note_on(table),
        headline=table.text_rows(table.headlines()),
        plots=plots,
        most_panels=MOST_PANELS if len(panels_of(table)) > MOST_PANELS else None,
        metrics={metric: table.text_rows([metric]) for metric in table.metrics},
        failures=failures,
        points=[[p.name, plan.title(p), _status(ledger, p)] for p in sorted(plan.points)],
    )
    folder.write("report.html", page)


def _entry(ledger: Ledger, table: Table, point: Point) -> dict[str, Any]:
    return {
        "folder": f"{POINTS}/{point.name}",
        "values": table.plan.values(point.cell),
        "seed": point.seed,
        "status": _status(ledger, point),
        "error": ledger.errors.get(point),
    }


def _status(ledger: Ledger, point: Point) -> str:
    if point in ledger.finished:
        return "finished"
    return "failed" if point in ledger.errors else "unfinished"
