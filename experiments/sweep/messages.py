"""What is sent to the process of a point, and what comes back."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class PointSpec:
    # Its paths are absolute.
    scenario: dict[str, Any]
    name: str
    backend: str
    folder: str


@dataclass
class PointResult:
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    # The output folder takes no more, so other points would fail too.
    is_disk_at_fault: bool = False
