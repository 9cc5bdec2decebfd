"""What a user must be told about a run's results."""

import logging

from .comparison import caveats
from .outcome import Outcome

log = logging.getLogger(__name__)


def failed_requests(outcomes: list[Outcome]) -> str | None:
    """Those that the scenario's own events cut off from the origin are a result, not a fault."""
    intervals = (interval for outcome in outcomes for interval in outcome.recording.intervals)
    failed = sum(sum(interval.failed) - interval.cut_off for interval in intervals)
    return f"{failed:,} request(s) failed. The files in logs/ say why." if failed else None


def warn_of_caveats(outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        for caveat in caveats(outcome.summary):
            log.warning("%s", caveat)
