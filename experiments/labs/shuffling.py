"""Gives an experiment's objects other numbers, since a number is a rank or a first appearance."""

import weakref
from collections.abc import Iterator, Mapping, Sequence
from random import Random
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import asdict, replace
from numpy.typing import NDArray

from ..model.experiment import Experiment
from ..workloads import Poisson, ShotNoise, Trace, Workload
from ..workloads.batch import BATCH_SIZE, Batch
from ..workloads.spool import Spool, read_records

T = TypeVar("T")
Numbers = NDArray[np.intp]


def shuffle(experiment: Experiment, backend: str) -> None:
    """The seed decides the numbers. Each object keeps its size, producer, file and popularity."""
    setting, site = experiment.setting, experiment.site
    catalog = setting.catalog
    # By new number, the old one.
    old = list(range(len(catalog)))
    Random(f"{setting.seed}/shuffle").shuffle(old)
    producers = _picked(catalog.producers, old) if catalog.producers else None
    setting.catalog = replace(catalog, sizes=_picked(catalog.sizes, old), producers=producers)
    experiment.site = replace(site, files=_picked(site.files, old))
    experiment.workload = _renumbered(experiment.workload, old, backend)


def _picked(by_old_number: Sequence[T], old: list[int]) -> list[T]:
    return [by_old_number[obj] for obj in old] if by_old_number else []


def _renumbered(workload: Workload, old: list[int], backend: str) -> Workload:
    """The same requests under their new numbers. An emulation's worker can be sent only a plain
    workload, so there a made-up one draws other requests from the same law."""
    new = np.argsort(old)
    plain: Poisson | ShotNoise
    if isinstance(workload, Trace):
        return _respooled(workload, old, new)
    if isinstance(workload, Poisson):
        phases = [replace(phase, popularity=phase.popularity[:, old]) for phase in workload.phases]
        plain = replace(workload, phases=phases)
    else:
        plain = replace(workload, volumes=workload.volumes[old])
    if backend == "emulate":
        return plain
    same = _SamePoisson if isinstance(plain, Poisson) else _SameShotNoise
    return same(**asdict(plain), original=workload, new=new)


class _SamePoisson(Poisson):
    original: Any = None
    new: Any = None

    def batches(self) -> Iterator[Batch]:
        return _batches(self.original, self.new)


class _SameShotNoise(ShotNoise):
    original: Any = None
    new: Any = None

    def intensity(self) -> Any:
        return self.original.intensity()

    def batches(self) -> Iterator[Batch]:
        return _batches(self.original, self.new)

    def true_rates(self, time: float) -> list[Mapping[int, float]]:
        # Sorted, or the order would give away the old numbers.
        return [
            dict(sorted(zip(self.new[list(rates)].tolist(), rates.values(), strict=True)))
            for rates in self.original.true_rates(time)
        ]


def _batches(workload: Workload, new: Numbers) -> Iterator[Batch]:
    return (batch._replace(objects=new[batch.objects]) for batch in workload.batches())


def _respooled(trace: Trace, old: list[int], new: Numbers) -> Trace:
    spool = Spool()
    renumbered = replace(trace, descriptor=spool.file.fileno(), names=_picked(trace.names, old))
    weakref.finalize(renumbered, spool.file.close)
    for first in range(0, trace.request_count, BATCH_SIZE):
        count = min(BATCH_SIZE, trace.request_count - first)
        records = read_records(trace.descriptor, first, count).copy()
        records["object"] = new[records["object"]]
        spool.add(records)
    spool.sort()
    return renumbered
