"""Pacifici and Dán, "Distributed Algorithms for Content Allocation in Interconnected Content
Distribution Networks". Sections and figures in this package are that paper's.
"""

from ..study import Study
from . import claims, example, figures
from .runs import measure_all


def reproduce(study: Study) -> None:
    example.show(study)
    results = measure_all(study)
    figures.show(study, results)
    claims.judge(study, results)
