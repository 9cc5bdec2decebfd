"""What an emulation of swarms needs, checked before anything starts."""

import importlib.util
import shlex
import sys

from cachelab.topos.errors import InputError

from ...emulate.requirements import require_machine
from ..experiment import SwarmExperiment


def require(experiment: SwarmExperiment, runs_here: bool = True) -> None:
    """Raises InputError unless the experiment can be emulated; if `runs_here`, on this machine."""
    if not runs_here:
        return
    require_machine(experiment.name, experiment.scenario.emulation.controller)
    if not importlib.util.find_spec("libtorrent"):
        raise InputError(
            f"{experiment.name}: emulated swarms need libtorrent, the extra `swarms`. Run "
            f"`{shlex.quote(sys.executable)} -m pip install libtorrent`, or use --backend simulate."
        )
