"""The keys of a scenario that say how a submission is graded."""

from typing import Annotated

from msgspec import Meta, Struct

from cachelab.cache_app.policies.base import RoutingName

MAX_SEEDS = 1000

_Count = Annotated[int, Meta(ge=1, le=MAX_SEEDS)]
_Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]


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
    # The same, if it is a Ryu app that runs beside that policy.
    app_with: str | None = None
    # A count, from 1, or a list. None: the scenario's `seed` alone.
    seeds: _Count | list[_Seed] | None = None
    # Whether objects get other numbers, which otherwise give away their ranks.
    shuffle: bool = True
    # Whether it may be told the true rates or the future. None: the rates, under metrics.expected.
    oracle: bool | None = None
    # Whether a cache may become larger than the scenario has it.
    grow: bool = False
    # The one that it must use, if any.
    routing: RoutingName | None = None
