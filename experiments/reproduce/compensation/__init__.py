"""Pacifici and Dán, "Distributed algorithms for content allocation in interconnected CDNs"."""

from ..study import Study
from . import claims, example, figures
from .runs import measure_all


def reproduce(study: Study) -> None:
    example.show(study)
    results = measure_all(study)
    figures.show(study, results)
    claims.judge(study, results)
