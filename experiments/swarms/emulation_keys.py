"""The keys that scale an emulation of swarms down."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..model.schema import Size


class SwarmEmulationSection(Struct):
    controller: Literal["os-ken", "ryu"] = "os-ken"
    # Seconds of workload in each real second. The default depends on the peers' upload rate.
    speed: Annotated[float, Meta(ge=1e-3, le=1e9)] | None = None
    # What stands in for workload.file_size. Every rate shrinks with it.
    file_size: Size = "2MiB"
