"""report.json: what the report shows that no other file holds. The live page shares its parts."""

import json
import platform
from collections import Counter, defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from cachelab.cache_app.rpc import codec
from cachelab.cache_app.setting import Setting
from cachelab.topos.network import Network

from ..metrics.account import Account
from ..model.experiment import Experiment
from ..model.recording import Interval
from .outcome import Outcome

VIEWS_FILE, VIEWS_FORMAT = "report.json", 1
MOST_NODES, MOST_OBJECTS, MOST_SLICES, MOST_FRAMES = 150, 50, 64, 60
# For the frames of all policies together.
_FRAME_BYTES = 500_000

# An object, how many of its chunks are held, and in hexadecimal the slices that those lie in.
Cell = tuple[int, int, str]


class Frame(msgspec.Struct):
    time: float
    # By node; None where its contents were not recorded.
    nodes: list[list[Cell] | None]


class Holdings(msgspec.Struct):
    # The objects shown, each with its number of chunks and of slices.
    objects: list[tuple[int, int, int]]
    frames: list[Frame]
    left_out: str


class RunView(msgspec.Struct):
    # Payload bytes per second, both ways together: for `links`, then for `origin_links`.
    loads: list[float]
    # Pairs of a value and the bytes delivered with it.
    hops: list[tuple[int, float]]
    rtt_ms: list[tuple[float, float]]
    holdings: Holdings


class Views(msgspec.Struct):
    format: int
    name: str
    # Of Python and the libraries that can change a result.
    versions: dict[str, str]
    objects: int
    duration: float
    network: Network
    # In the order of summary.json.
    runs: list[RunView]


def views_text(experiment: Experiment, outcomes: Sequence[Outcome]) -> str:
    setting, runs = experiment.setting, []
    for outcome in outcomes:
        account = outcome.account
        rtt_ms: defaultdict[float, float] = defaultdict(int)
        for value, size in account.by_rtt_ms.items():
            rtt_ms[float(f"{value:.3g}")] += size
        held = holdings(setting, outcome.recording.intervals, _FRAME_BYTES // len(outcomes))
        loads = link_loads(setting.network, account)
        runs.append(RunView(loads, sorted(account.by_hops.items()), sorted(rtt_ms.items()), held))
    name = Path(experiment.name).stem
    versions = {"Python": platform.python_version()} | {n: version(n) for n in ("numpy", "scipy")}
    objects, duration = len(setting.catalog), experiment.workload.duration
    if experiment.clients:
        ends = (i.end for outcome in outcomes for i in outcome.recording.intervals)
        duration = max(ends, default=duration)
    network = msgspec.structs.replace(setting.network, attributes={})
    views = Views(VIEWS_FORMAT, name, versions, objects, duration, network, runs)
    return json.dumps(msgspec.to_builtins(views), separators=(",", ":")) + "\n"


def link_loads(network: Network, account: Account) -> list[float]:
    payload, seconds = account.link_payload(), account.seconds or 1
    return [
        round((payload[link.source, link.target] + payload[link.target, link.source]) / seconds, 2)
        for link in network.links + network.origin_links
    ]


def holdings(setting: Setting, intervals: Sequence[Interval], most_bytes: int) -> Holdings:
    """Evenly spaced frames in about `most_bytes`. The last one recorded is always there."""
    recorded = [i for i in intervals if any(usage.held is not None for usage in i.usage)]
    chosen = _spaced(recorded, MOST_FRAMES)
    copies = Counter(o for i in chosen for usage in i.usage[:MOST_NODES] for o in usage.held or ())
    catalog, nodes = setting.catalog, len(setting.network.names)
    shown = sorted(obj for obj, _ in copies.most_common(MOST_OBJECTS))
    if len(catalog) <= MOST_OBJECTS and all(obj < len(catalog) for obj in copies):
        shown = list(range(len(catalog)))
    chunks = {obj: len(catalog.chunks(obj)) if obj < len(catalog) else 1 for obj in shown}
    frames = [_frame(interval, chunks) for interval in chosen]
    while len(frames) > 1 and len(msgspec.json.encode(frames)) > most_bytes:
        frames = _spaced(frames, len(frames) * 2 // 3)
    notes = []
    if len(frames) < len(intervals):
        notes.append(f"Shown: {len(frames)} of {len(intervals):,} intervals.")
    if nodes > MOST_NODES:
        notes.append(f"Shown: the first {MOST_NODES} of {nodes:,} nodes.")
    if len(shown) < len(catalog):
        notes.append(f"Shown: the {len(shown)} most cached of {len(catalog):,} objects.")
    if max(chunks.values(), default=0) > MOST_SLICES:
        notes.append(f"Long objects have {MOST_SLICES} slices, filled if any chunk is held.")
    if any(None in frame.nodes for frame in frames):
        notes.append("A cache with very many objects is not recorded.")
    objects = [(obj, count, min(count, MOST_SLICES)) for obj, count in chunks.items()]
    return Holdings(objects, frames, " ".join(notes))


def _frame(interval: Interval, chunks: dict[int, int]) -> Frame:
    def cells(held: dict[int, bytes]) -> list[Cell]:
        masks = codec.unpack_masks({obj: held[obj] for obj in chunks if obj in held})
        return [(o, mask.bit_count(), f"{_sliced(mask, chunks[o]):x}") for o, mask in masks.items()]

    usages = interval.usage[:MOST_NODES]
    return Frame(
        round(interval.end, 6), [None if u.held is None else cells(u.held) for u in usages]
    )


def _sliced(mask: int, chunks: int) -> int:
    if chunks <= MOST_SLICES:
        return mask
    slices = 0
    for part in range(MOST_SLICES):
        start, stop = part * chunks // MOST_SLICES, (part + 1) * chunks // MOST_SLICES
        slices |= bool(mask >> start & (1 << stop - start) - 1) << part
    return slices


def _spaced(items: list[Any], most: int) -> list[Any]:
    if len(items) <= most:
        return items
    return [items[(step + 1) * len(items) // most - 1] for step in range(most)]
