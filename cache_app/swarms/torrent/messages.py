"""What the run and its hosts tell each other."""

from __future__ import annotations

from typing import NamedTuple

import msgspec

from .plan import HostKind

Endpoint = tuple[str, int]


class PeerSpec(msgspec.Struct):
    number: int
    swarm: int
    is_seed: bool
    # Bytes per second.
    upload: float
    download: float
    neighbours: list[Endpoint] = []


class HostSpec(msgspec.Struct):
    site: HostKind
    swarms: int
    file_bytes: int
    # Empty, and shared with the other hosts.
    folder: str


class Download(NamedTuple):
    is_right: bool
    received_bytes: int
