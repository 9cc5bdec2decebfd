"""The keys of a scenario's [workload] table, with their types and defaults."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

MAX_OBJECTS = 20_000_000

NotNegative = Annotated[float, Meta(ge=0)]
Positive = Annotated[float, Meta(gt=0)]
Pace = Literal["fast", "real", "lockstep"]
TraceFormat = Literal["csv", "squid", "clf", "oracleGeneral", "urls"]
# A heading, or a position from 1.
Column = Annotated[int, Meta(ge=1, le=10_000)] | Annotated[str, Meta(min_length=1)]


class PhaseSection(Struct):
    start: NotNegative = 0
    rate: NotNegative | None = None
    nodes: dict[str, NotNegative] | None = None
    reshuffle: bool = False


class ColumnsSection(Struct, omit_defaults=True):
    """How to read a CSV trace. None leaves it to the file."""

    time: Column | None = None
    node: Column | None = None
    client: Column | None = None
    object: Column | None = None
    size: Column | None = None
    time_unit: Literal["d", "h", "min", "s", "ms", "us", "ns"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None


class WorkloadSection(Struct):
    """None stands for a default that depends on the kind of workload."""

    kind: Literal["zipf", "weibull", "trace", "swarms"] | None = None
    file: str | None = None
    format: TraceFormat | None = None
    columns: ColumnsSection = field(default_factory=ColumnsSection)
    alpha: NotNegative | None = None
    shape: Annotated[float, Meta(ge=0.01, le=10)] | None = None
    scale: Annotated[float, Meta(ge=0.01, le=1e12)] | None = None
    rate: NotNegative | None = None
    nodes: dict[str, NotNegative] | None = None
    regions: Annotated[int, Meta(ge=1)] | list[list[str | int]] | None = None
    locality: Annotated[float, Meta(ge=0, le=1)] | None = None
    phase: list[PhaseSection] | None = None
    duration: Positive | None = None
    warmup: NotNegative = 0
    pace: Pace = "fast"
