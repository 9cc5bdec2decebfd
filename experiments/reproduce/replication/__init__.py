"""Pacifici and Dán, "Convergence in player-specific graphical resource allocation games"."""

from ..study import Study
from . import examples, speed


def reproduce(study: Study) -> None:
    examples.show(study)
    speed.show(study)
