"""Section IV-D.1: the gradient of the smoothed gain, estimated from passing traffic."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ..traffic import Reply, Request

# The paper's α: the width of the bend in sat(x), which stands in for min(1, x).
SMOOTHING = 0.2
_SATURATED = 1 + SMOOTHING / 2
# The fields' names: the fractions held so far on the way up, and their value on the way down.
_HELD, _VALUE = "ms", "mr"


class Estimate(NamedTuple):
    """What one period's traffic says."""

    # The paper's z: by object, the cost per second that holding more of it would save.
    gradient: dict[int, float]
    # What a typical single request adds to the gradient; 0 if none added anything.
    grain: float


class Estimator:
    """`link_costs` is by the node above, the origin included."""

    def __init__(self, link_costs: Mapping[int, float], origin: int) -> None:
        self._link_costs = link_costs
        self._origin = origin
        # Counted, since a period can be long and the values are few.
        self._samples: defaultdict[int, Counter[float]] = defaultdict(Counter)

    def going_up(self, request: Request, fraction: float, is_last_cache: bool) -> None:
        """Equation 19. The sum goes on, past a hit if need be, until it saturates."""
        # A user's request may come in parts, of which just one has the first chunk.
        is_new = request.hops == 0 and request.chunks.start == 0
        held = request.fields.pop(_HELD, 0.0 if is_new else math.inf) + fraction
        if held < _SATURATED:
            request.fields[_HELD] = held
            request.probe = not is_last_cache

    def going_down(self, request: Request, reply: Reply) -> None:
        """Equation 20. A sum that is unsaturated where the reply starts is at the last cache."""
        held = request.fields.get(_HELD)
        if held is None:
            return
        above = reply.trail[1] if reply.hops else self._origin
        slope = min(1.0, (_SATURATED - held) / SMOOTHING)
        # A reply that went around a dead cache comes from further off, at a cost not known here.
        if value := reply.fields.get(_VALUE, 0.0) + self._link_costs.get(above, 0) * slope:
            reply.fields[_VALUE] = value
            self._samples[request.object][value] += 1

    def close_period(self, seconds: float) -> Estimate:
        samples, self._samples = self._samples, defaultdict(Counter)
        # fsum is exact, so the order in which requests arrived changes nothing.
        gradient = {obj: math.fsum(samples[obj].elements()) / seconds for obj in sorted(samples)}
        values = (value for counts in samples.values() for value in counts.elements())
        squares = math.fsum((value / seconds) ** 2 for value in values)
        return Estimate(gradient, squares and squares / sum(gradient.values()))
