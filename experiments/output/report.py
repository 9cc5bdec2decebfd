"""report.html: one file that needs no network."""

import base64
import warnings
from pathlib import Path
from typing import Any

import jinja2

from ..experiment import Experiment
from . import comparison
from .figures import over_time
from .outcome import Outcome

TEMPLATES = Path(__file__).parent.parent / "templates"


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["svg_url"] = _svg_url
    return environment.get_template(template).render(**values)


def report_text(
    experiment: Experiment, outcomes: list[Outcome], summary: dict[str, Any], scenario: str
) -> str:
    series = {outcome.policy.label: outcome.timeseries for outcome in outcomes}
    with warnings.catch_warnings():
        # The browser draws the text, so a glyph that Matplotlib's font lacks does no harm.
        warnings.simplefilter("ignore", UserWarning)
        chart = over_time(series, experiment.scenario.workload.warmup) if series else None
    return render(
        "report.html",
        name=Path(experiment.name).stem,
        experiment=experiment,
        summary=summary,
        payload=comparison.payload_rows(summary["runs"]),
        wire=comparison.wire_rows(summary["runs"]),
        nodes=[(run["label"], comparison.node_rows(run)) for run in summary["runs"]],
        overhead=comparison.overhead_rows(summary["runs"]),
        details=comparison.detail_rows(summary["runs"]),
        bound=comparison.bound_note(summary["bound"]),
        legend=comparison.LEGEND,
        chart=chart,
        scenario=scenario,
    )


def _svg_url(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode(errors="replace")).decode()
