"""What the grader's process is asked, and what it answers. `check --json` prints a Verdict."""

import json
import sys
from collections.abc import Sequence
from typing import Literal

import msgspec
from msgspec import Struct

# The last three come only from `cachelab grade`.
Status = Literal[
    "passed", "failed", "crashed", "bad input", "interrupted", "timeout", "out of memory", "missing"
]
# By name, those that the scenario checks.
Metrics = dict[str, float]
# Without the working directory on the path, where a student's random.py would shadow Python's.
_GRADER = (
    "import sys; sys.path[:] = filter(None, sys.path); "
    "from cachelab.experiments.labs.grader import main; main()"
)


class Finding(Struct):
    """One [[check]] table, applied to the means over the seeds."""

    metric: str
    value: float
    # In the metric's own unit, also with a baseline.
    least: float | None
    most: float | None
    baseline: str | None
    baseline_value: float | None
    passed: bool
    # One for each seed.
    values: list[float] = []

    def wanted(self) -> str:
        limits = {"at least": self.least, "at most": self.most}
        text = ", ".join(f"{word} {figure(n)}" for word, n in limits.items() if n is not None)
        if self.baseline_value is None:
            return text
        return f"{text} ({self.baseline} has {figure(self.baseline_value)})"


class Verdict(Struct):
    status: Status
    error: str | None = None
    checks: list[Finding] = []
    folder: str | None = None
    seeds: list[int] = []


class Job(Struct):
    scenario: str
    submission: str
    backend: str | None
    out: str | None
    # As --seeds takes them.
    seeds: str | None = None
    # Each baseline's means, if they are known already.
    baselines: dict[str, Metrics] | None = None


def grader_command(job: str) -> list[str]:
    """The job is JSON, or - for standard input. The caller adds its own process's number."""
    return [sys.executable, "-u", "-c", _GRADER, job]


def read_verdict(answer: str | bytes, exit_status: int) -> Verdict:
    """From what the grader's process wrote, and how it ended."""
    try:
        return msgspec.convert(json.loads(answer), Verdict)
    except (ValueError, RecursionError, msgspec.ValidationError):
        cause = f"by signal {-exit_status}" if exit_status < 0 else f"with status {exit_status}"
        return Verdict("crashed", f"The submission's process ended {cause} before the run did.")


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def seeds_text(seeds: Sequence[int]) -> str:
    """As --seeds takes them, to which a lone number would be a count."""
    if list(seeds) == list(range(seeds[0], seeds[0] + len(seeds))):
        return f"{seeds[0]}..{seeds[-1]}"
    return ", ".join(map(str, seeds))
