"""The keys of a scenario that say how a submission is graded."""

from msgspec import Struct


class CheckSection(Struct):
    """What `cachelab check` asks of one metric. With a baseline, the limits are multiples."""

    # A `Metric`. As text, a misspelt one gets a suggestion rather than the whole list.
    metric: str | None = None
    least: float | None = None
    most: float | None = None
    baseline: str | None = None


class SubmissionSection(Struct, omit_defaults=True):
    # One of the scenario's policies, if what `cachelab check` grades is an eviction for it.
    eviction_of: str | None = None
