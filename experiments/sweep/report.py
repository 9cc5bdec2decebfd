"""A sweep's report.html and its plots."""

import logging
from pathlib import Path

from ..report.charted import ChartedReport
from ..report.choices import Choices
from ..report.layout import Chart, for_page, joined
from ..report.pages import render
from .journal import Journal
from .plots import MOST_PANELS, Plots, panels_of
from .results import SweepResults

log = logging.getLogger(__name__)


class SweepReport(ChartedReport):
    def __init__(self, journal: Journal, table: SweepResults, title: str) -> None:
        self._journal, self._table, self._title = journal, table, title

    def text(self, destination: Path) -> str:
        journal, table, plan = self._journal, self._table, self._table.plan
        errors = journal.errors
        states = dict.fromkeys(errors, "failed") | dict.fromkeys(journal.finished, "finished")
        charts = list(self._charts.values())
        if len(panels_of(table)) == 1:
            charts = [joined(charts)]
        return render(
            "sweep.html",
            name=self._title,
            definition=plan.definition(),
            finished=len(journal.finished),
            note=table.note(),
            headline=table.text_rows(list(self._charts)),
            plots=list(map(for_page, charts)),
            most_panels=MOST_PANELS if len(panels_of(table)) > MOST_PANELS else None,
            metrics={metric: table.text_rows([metric]) for metric in table.metrics},
            failures=[[p.name, plan.title(p), errors[p]] for p in plan.points if p in errors],
            points=[
                [p.name, plan.title(p), states.get(p, "unfinished")] for p in sorted(plan.points)
            ],
        )

    def tables(self) -> dict[str, str]:
        return self._table.files()

    def _chart(self, choices: Choices) -> dict[str, Chart]:
        table = self._table
        keys = [axis.key for axis in table.plan.axes]
        choices = choices.checked(table.headlines(), table.metrics, keys)
        if (count := len(panels_of(table))) > MOST_PANELS:
            log.warning("The plots show the first %d of %d panels.", MOST_PANELS, count)
        plots = Plots(table, choices)
        return {metric: plots.chart(metric) for metric in choices.metrics}
