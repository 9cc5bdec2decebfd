"""The keys of a scenario's [workload] table, with their types and defaults."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from cachelab.topos.selectors import Nodes

MAX_OBJECTS = 20_000_000
MAX_REQUESTS = 10**10

NotNegative = Annotated[float, Meta(ge=0)]
Positive = Annotated[float, Meta(gt=0)]
# "none" leaves the requests to the scenario's clients.
Kind = Literal["zipf", "weibull", "popularity", "shot-noise", "trace", "none", "swarms"]
Pace = Literal["fast", "real", "lockstep"]
# These may also be written with a unit, as "5d".
IN_SECONDS = Meta(description="seconds")
Moment = Annotated[float, Meta(ge=0), IN_SECONDS]
Duration = Annotated[float, Meta(gt=0), IN_SECONDS]
TraceFormat = Literal[
    "csv",
    "jsonl",
    "parquet",
    "clf",
    "squid",
    "w3c",
    "urls",
    "keys",
    "oracleGeneral",
    "twitter",
    "meta",
    "ibm",
    "arc",
    "time-id-size",
    "movielens",
]
TimeUnit = Literal["d", "h", "min", "s", "ms", "us", "ns"]
# A heading, a position from 1, or "" for none.
Column = Annotated[int, Meta(ge=1, le=10_000)] | str
# The values whose rows count, or "all".
Filter = Annotated[list[str | int], Meta(min_length=1)] | str | int


class Law(Struct):
    """How popular each object is. None stands for a default that depends on the kind."""

    alpha: NotNegative | None = None
    plateau: NotNegative | None = None
    shape: Annotated[float, Meta(ge=0.01, le=10)] | None = None
    scale: Annotated[float, Meta(ge=0.01, le=1e12)] | None = None
    # A weight for each object, or a file of them.
    popularity: Annotated[list[NotNegative], Meta(min_length=1)] | str | None = None


class UsersSection(Law):
    """A class of users."""

    kind: Literal["zipf", "weibull", "popularity"] | None = None
    at: Nodes | None = None
    rate: NotNegative | None = None
    shuffle: bool = False


class PhaseSection(Struct):
    start: Moment = 0
    rate: NotNegative | None = None
    nodes: dict[str, NotNegative] | None = None
    reshuffle: bool = False


class ColumnsSection(Struct, omit_defaults=True):
    """How to read a trace that is a table. None leaves it to the file."""

    time: Column | None = None
    node: Column | None = None
    client: Column | None = None
    object: Column | None = None
    size: Column | None = None
    operation: Column | None = None
    method: Column | None = None
    status: Column | None = None
    count: Column | None = None
    virtual_host: Column | None = None
    query: Column | None = None
    time_unit: TimeUnit | None = None
    date_order: Literal["dmy", "mdy"] | None = None


class WorkloadSection(Law):
    """None stands for a default that depends on the kind of workload."""

    kind: Kind | None = None
    file: str | Annotated[list[str], Meta(min_length=1)] | None = None
    format: TraceFormat | None = None
    columns: ColumnsSection = field(default_factory=ColumnsSection)
    operations: Filter | None = None
    methods: Filter | None = None
    statuses: Filter | None = None
    # Whether a run saved the trace: its times count from 0, and its paths are the catalogue's.
    recorded: bool | None = None
    lifetime: Duration | None = None
    at: Nodes | None = None
    rate: NotNegative | None = None
    nodes: dict[str, NotNegative] | None = None
    regions: Annotated[int, Meta(ge=1)] | list[Nodes] | None = None
    locality: Annotated[float, Meta(ge=0, le=1)] | None = None
    phase: list[PhaseSection] | None = None
    users: list[UsersSection] | None = None
    duration: Duration | None = None
    warmup: Moment = 0
    # In place of those two.
    requests: Annotated[int, Meta(ge=1, le=MAX_REQUESTS)] | None = None
    warmup_requests: Annotated[int, Meta(ge=0, le=MAX_REQUESTS)] | None = None
    pace: Pace = "fast"
