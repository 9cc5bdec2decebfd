"""The keys that scale an emulation of swarms down."""

from typing import Literal

from msgspec import Struct


class SwarmEmulationSection(Struct):
    controller: Literal["os-ken", "ryu"] = "os-ken"
