"""The keys of a scenario whose workload is swarms, with their types and defaults."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from ..model.schema import FORMAT, Format, Seed, Size
from ..workloads.schema import IN_SECONDS, Duration, Moment, NotNegative, Positive
from .emulation_keys import SwarmEmulationSection

MAX_SWARMS = 1000

Mix = Literal["unif", "zipf", "mixed", "het", "decaying"]
Mbps = Annotated[float, Meta(ge=1e-6, le=1e9)]


class GroupSection(Struct):
    """Swarms that are alike."""

    count: Annotated[int, Meta(ge=1, le=MAX_SWARMS)] = 1
    # Each one's part in workload.rate.
    weight: Annotated[float, Meta(ge=1e-9, le=1e9)] = 1
    # Remote arrivals for each local one.
    remote: Annotated[float, Meta(ge=0, le=1e9)] = 10
    start: Moment = 0


class SwarmWorkloadSection(Struct):
    """None stands for a default that depends on the mix."""

    kind: Literal["swarms"] = "swarms"
    mix: Mix | None = None
    swarm: list[GroupSection] | None = None
    rate: Positive | None = None
    decay: Annotated[float, Meta(ge=1e-3), IN_SECONDS] | None = None
    duration: Duration = 23_400
    warmup: Moment | None = None
    file_size: Size = "150MB"
    upload_mbps: Mbps = 1
    download_mbps: Mbps = 16
    seeding: Annotated[float, Meta(ge=1e-3), IN_SECONDS] = 600
    abort_rate: Annotated[float, Meta(ge=0, le=1000)] = 0
    effectiveness: Annotated[float, Meta(ge=0.01, le=1)] = 1


class SwarmCachesSection(Struct):
    bandwidth_mbps: Annotated[float, Meta(ge=0, le=1e9)] = 30
    # Seconds over which arrival rates are estimated; 0 for the true ones. None is by the backend.
    arrival_window: NotNegative | None = None


class SwarmMetricsSection(Struct):
    interval: Positive | None = None


class SwarmScenario(Struct):
    format: Format = FORMAT
    seed: Seed = 1
    workload: SwarmWorkloadSection = field(default_factory=SwarmWorkloadSection)
    caches: SwarmCachesSection = field(default_factory=SwarmCachesSection)
    metrics: SwarmMetricsSection = field(default_factory=SwarmMetricsSection)
    emulation: SwarmEmulationSection = field(default_factory=SwarmEmulationSection)
    policy: list[dict[str, Any]] = []
