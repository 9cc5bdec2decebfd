"""What a user must be told about a run's results."""

import logging

from .outcome import Outcome

log = logging.getLogger(__name__)

_TOLERATED_LAG_SECONDS = 0.5


def failed_requests(outcomes: list[Outcome]) -> str | None:
    failed = sum(sum(i.failed) for outcome in outcomes for i in outcome.recording.intervals)
    return f"{failed:,} request(s) failed. logs/worker.log says why." if failed else None


def warn_of_doubts(outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        label, recording = outcome.policy.label, outcome.recording
        if recording.worst_lag > _TOLERATED_LAG_SECONDS:
            log.warning(
                "%s: this machine fell %.1f s behind the real pace. Lower workload.rate.",
                label,
                recording.worst_lag,
            )
        if recording.complete and not outcome.summary["metrics"]["requests"]:
            log.warning("%s: no request came after the warm-up, so every metric is 0.", label)
