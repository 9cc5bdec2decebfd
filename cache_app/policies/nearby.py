"""The baseline of Wang and Kangasharju, section VIII-C."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta

from .baselines import NearestReplica


class Nearby(NearestReplica):
    """Nearby search: the cheapest holder within a radius serves; the user's own cache stores."""

    radius: Annotated[int, Meta(ge=0, description="the most hops to a holder")] = 1

    def search_radius(self) -> int:
        return self.radius
