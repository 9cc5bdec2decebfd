"""What a check comes to. `cachelab check --json` prints a Verdict."""

from typing import Literal

from msgspec import Struct

Status = Literal["passed", "failed", "crashed", "bad input", "interrupted"]


class Finding(Struct):
    """One [[check]] table, applied."""

    metric: str
    value: float
    # In the metric's own unit, also with a baseline.
    least: float | None
    most: float | None
    baseline: str | None
    baseline_value: float | None
    passed: bool


class Verdict(Struct):
    status: Status
    error: str | None = None
    checks: list[Finding] = []
    folder: str | None = None


class Job(Struct):
    scenario: str
    submission: str
    backend: str
    out: str | None
