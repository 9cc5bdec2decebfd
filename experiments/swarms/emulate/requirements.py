"""What an emulation of swarms needs, checked before anything starts."""

import importlib.util
import shlex
import sys

from cachelab.cache_app.swarms.torrent.plan import MAX_EMULATED_SWARMS, PIECE_BYTES
from cachelab.topos.support.errors import InputError

from ...emulate.requirements import require_machine
from ..experiment import SwarmExperiment
from .scale import SHORTEST_INTERVAL, Scale

# Two cores are overrun well before these. A run that strains them says so in its caveats.
MAX_PEERS = 400
MAX_BYTES_PER_SECOND = 50e6
# Every peer's file is in memory.
MAX_HELD_BYTES = 4 << 30
# Peers cannot trade a file of a few pieces, nor keep to a rate of a few bytes in each tick.
MIN_FILE_BYTES = 16 * PIECE_BYTES
MIN_UPLOAD_BYTES_PER_SECOND = 1000
# libtorrent chokes by whole seconds, so an upload must last a few.
MIN_UPLOAD_SECONDS = 2


def require(experiment: SwarmExperiment, runs_here: bool = True) -> None:
    """Raises InputError unless the experiment can be emulated; if `runs_here`, on this machine."""
    scale = Scale.of(experiment)
    if problem := _size_problem(experiment, scale) or _speed_problem(experiment, scale):
        raise InputError(f"{experiment.name}: {problem}, or use --backend simulate.")
    if not runs_here:
        return
    # Elsewhere no libtorrent would help, and the machine's check says so.
    if sys.platform == "linux" and not importlib.util.find_spec("libtorrent"):
        raise InputError(
            f"{experiment.name}: emulated swarms need libtorrent, {_how_to_get_libtorrent()}, "
            "or use --backend simulate."
        )
    require_machine(experiment.name, experiment.scenario.emulation.controller)


def _how_to_get_libtorrent() -> str:
    if sys.version_info[:2] >= (3, 14):
        return (
            "which has no wheel for Python 3.14 or later. Install cachelab on Python 3.13 "
            "(in a checkout: remove .venv, and give ./run PYTHON=python3.13)"
        )
    return (
        "of the extra `swarms`. Run "
        f"`{shlex.quote(sys.executable)} -m pip install 'libtorrent>=2.1.1,<3'`"
    )


def _size_problem(experiment: SwarmExperiment, scale: Scale) -> str | None:
    swarms = len(experiment.sources)
    if swarms > MAX_EMULATED_SWARMS:
        return f"emulation takes {MAX_EMULATED_SWARMS} swarms, not {swarms}. Use fewer"
    # Each swarm also has its first seed and the cache.
    peers = _peak_arrivals(experiment) * _stay_seconds(experiment) + 2 * swarms
    if peers > MAX_PEERS:
        return (
            f"about {peers:,.0f} peers would be there at once, and emulation takes {MAX_PEERS}. "
            "Lower workload.rate and caches.bandwidth_mbps alike (two cores manage a fifth of the "
            "paper's: 0.1 and 6), with a workload.duration such as 7200"
        )
    if scale.file_bytes < MIN_FILE_BYTES:
        return f'emulation.file_size is too small. Make it "{MIN_FILE_BYTES >> 10}KiB" or more'
    # Each of the three hosts keeps every file, to check against.
    if (held := (peers + 3 * swarms) * scale.file_bytes) > MAX_HELD_BYTES:
        return (
            f"the peers' files would take {held / 2**30:,.1f} GiB of memory, and emulation takes "
            f"{MAX_HELD_BYTES >> 30}. Lower emulation.file_size"
        )
    return None


def _speed_problem(experiment: SwarmExperiment, scale: Scale) -> str | None:
    if (seconds := 1 / experiment.peers.upload / scale.speed) < MIN_UPLOAD_SECONDS:
        return (
            f"a peer would upload a file in {seconds:.2g} real seconds, and BitTorrent needs "
            f"{MIN_UPLOAD_SECONDS}. Lower emulation.speed"
        )
    if (rate := scale.real_rate(_peak_arrivals(experiment))) > MAX_BYTES_PER_SECOND:
        return (
            f"the peers would move {rate / 1e6:,.0f} MB/s, and emulation takes "
            f"{MAX_BYTES_PER_SECOND / 1e6:.0f}. Lower emulation.speed or emulation.file_size"
        )
    if (rate := scale.real_rate(experiment.peers.upload)) < MIN_UPLOAD_BYTES_PER_SECOND:
        return (
            f"a peer would upload {rate:.3g} bytes per second, and emulation needs "
            f"{MIN_UPLOAD_BYTES_PER_SECOND}. Raise emulation.speed or emulation.file_size"
        )
    if (seconds := experiment.interval / scale.speed) < SHORTEST_INTERVAL:
        return (
            f"the counters would be read every {seconds:.2g} real seconds, and emulation needs "
            f"{SHORTEST_INTERVAL}. Raise metrics.interval or lower emulation.speed"
        )
    return None


def _peak_arrivals(experiment: SwarmExperiment) -> float:
    """Per second. Rates only fall, so they peak when a swarm starts."""
    starts = {source.start for source in experiment.sources if source.start < experiment.duration}
    return max((sum(map(sum, experiment.arrival_rates(start))) for start in starts), default=0)


def _stay_seconds(experiment: SwarmExperiment) -> float:
    """A peer's mean time in its swarm, by the fluid model without a cache."""
    peers = experiment.peers
    seeding = 1 / peers.leave_rate
    download = max(1 / peers.download, (1 / peers.upload - seeding) / peers.effectiveness)
    finishing_share = 1 / (1 + peers.abort_rate * download)
    return min(finishing_share * (download + seeding), experiment.duration)
