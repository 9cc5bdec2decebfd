"""The form in which every workload hands out its requests."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

BATCH_SIZE = 4096


class Batch(NamedTuple):
    """Requests in order of time."""

    times: NDArray[np.float64]
    nodes: NDArray[np.integer]
    objects: NDArray[np.integer]

    def part(self, start: int, stop: int | None = None) -> "Batch":
        return Batch(self.times[start:stop], self.nodes[start:stop], self.objects[start:stop])
