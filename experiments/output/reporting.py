"""Chooses the report that suits some folders."""

from collections.abc import Sequence

from cachelab.topos.errors import InputError

from ..swarms.report import SwarmReport
from .report import Report
from .stored import Stored


def report_on(folders: Sequence[Stored]) -> Report | SwarmReport:
    swarms = [folder for folder in folders if folder.is_of_swarms]
    if 0 < len(swarms) < len(folders):
        raise InputError(
            f"{swarms[0].path}: these results are of swarms, and share no metric with the others. "
            "Make a report for each kind."
        )
    return SwarmReport(folders) if swarms else Report(folders)
