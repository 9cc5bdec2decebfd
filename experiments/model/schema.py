"""The keys of a scenario, with their types and defaults."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from cachelab.topos.selectors import Nodes

from ..workloads.schema import MAX_OBJECTS, NotNegative, Positive, WorkloadSection
from .grading_keys import CheckSection, SubmissionSection

# The newest. Format 1 differs in its defaults alone.
FORMAT = 2
MAX_CHUNKS = 1 << 20

Mbps = Annotated[float, Meta(ge=0.001, le=1e18)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Size = Annotated[int, Meta(ge=0)] | str
Format = Annotated[int, Meta(ge=1, le=FORMAT)]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
# The single figures of the payload account.
Metric = Literal[
    "requests",
    "hit_ratio",
    "byte_hit_ratio",
    "net_saving",
    "total_ntc",
    "ntc",
    "aht",
    "ncc",
    "footprint_reduction",
    "caching_gain",
    "control_bytes",
    "placement_bytes",
    "delivered_bytes",
    "local_bytes",
    "peering_bytes",
    "transit_bytes",
    "share_of_possible_saving",
    "path_rtt_ms",
    "mean_latency_ms",
    "path_stretch",
    "delayed_hits",
    "busiest_link_mbps",
]

Chunks = Annotated[int, Meta(ge=1, le=MAX_CHUNKS)]
Command = Annotated[str, Meta(min_length=1)]


class TopologySection(Struct):
    """None stands for a default that depends on the kind of origin."""

    source: str = "cost239"
    relationships: Literal["all", "peering"] = "all"
    origin: Nodes = "transit"
    origin_cost: NotNegative | None = None
    origin_hops: Annotated[int, Meta(ge=0, le=1_000_000)] | None = None
    origin_delay_ms: NotNegative = 0
    origin_bandwidth_mbps: Mbps | None = None
    origin_loss_percent: Percent | None = None
    producers: Nodes | None = None
    # For every link between nodes, in place of what the source says.
    cost: NotNegative | None = None
    bandwidth_mbps: Mbps | None = None
    delay_ms: NotNegative | None = None
    loss_percent: Percent | None = None


class CatalogSection(Struct):
    """None stands for a default that depends on the kind of workload."""

    objects: Annotated[int, Meta(ge=1, le=MAX_OBJECTS)] | None = None
    chunks: Chunks | list[Chunks] | None = None
    chunk_size: Size | None = None
    folder: str | None = None
    server: Annotated[int, Meta(ge=1, le=65535)] | None = None
    # Starts that server.
    command: Command | None = None


class CachesSection(Struct):
    at: Nodes | None = None
    size: Size | None = None
    total: Size | None = None
    allocation: Literal["uniform", "degree", "betweenness", "central"] = "uniform"
    spread: Annotated[float, Meta(gt=0, le=1)] | None = None
    nodes: dict[str, Size] = {}


class MetricsSection(Struct):
    interval: Positive | None = None
    hop_energy: NotNegative = 1
    distance_energy: NotNegative = 1
    cache_energy: NotNegative = 1
    expected: bool = False
    bound: bool | None = None
    request_log: bool = False


class SimulationSection(Struct):
    fetch_times: bool = False


class EmulationSection(Struct):
    controller: Literal["os-ken", "ryu"] = "os-ken"
    concurrency: Annotated[int, Meta(ge=1, le=1000)] = 32
    capture: bool = False
    datapath: Literal["user", "kernel"] = "user"
    # None: bandwidth and loss at any pace, and delay at the real pace.
    shape: bool | None = None
    # The user's own Ryu apps, each as `file.py`, or as `file.py:Class`.
    apps: list[str] | None = None
    # Under nearest routing. The first holds only where nothing needs the second.
    rules: Literal["on-demand", "in-advance"] = "on-demand"
    # Where the scenario's commands run. None: beside the scenario.
    folder: str | None = None


class ClientSection(Struct):
    node: Nodes | None = None
    command: Command | None = None
    start: NotNegative = 0
    time_limit: Positive = 60


class EventSection(Struct):
    """One of `link`, `daemon` and `controller` says what fails."""

    link: Annotated[list[str | int], Meta(min_length=2, max_length=2)] | None = None
    daemon: str | int | None = None
    controller: bool | None = None
    down: NotNegative | None = None
    # None: it stays down.
    up: Positive | None = None


class Scenario(Struct):
    format: Format = FORMAT
    seed: Seed = 1
    topology: TopologySection = field(default_factory=TopologySection)
    catalog: CatalogSection = field(default_factory=CatalogSection)
    caches: CachesSection = field(default_factory=CachesSection)
    workload: WorkloadSection = field(default_factory=WorkloadSection)
    metrics: MetricsSection = field(default_factory=MetricsSection)
    simulation: SimulationSection = field(default_factory=SimulationSection)
    emulation: EmulationSection = field(default_factory=EmulationSection)
    client: list[ClientSection] | None = None
    event: list[EventSection] | None = None
    submission: SubmissionSection = field(default_factory=SubmissionSection)
    check: list[CheckSection] | None = None
    # Each policy's class says which keys its table takes.
    policy: list[dict[str, Any]] = []
