"""Pools folders whose scenarios differ only in seed, and compares the pools."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any

from ..metrics.quantities import pooled
from ..output import comparison
from ..output.stored import Stored


@dataclass
class Pool:
    folders: list[Stored]
    # Goes before its policies' labels; empty if there is only one pool.
    prefix: str = ""

    def accepts(self, folder: Stored) -> bool:
        """A repeated seed is no independent sample, and an incomplete run is no sample at all."""
        first = self.folders[0]
        return (
            all(f.summary["complete"] for f in (first, folder))
            and len(first.runs) == len(folder.runs)
            and all(folder.seed != other.seed for other in self.folders)
            and first.conditions() == folder.conditions()
        )

    @property
    def labels(self) -> list[str]:
        return [self.prefix + run["label"] for run in self.folders[0].runs]

    def bound(self) -> float | None:
        """The least NTC, as a mean over the seeds."""
        bounds = [folder.summary["bound"]["ntc"] for folder in self.folders]
        return None if None in bounds else fmean(bounds)

    def bound_note(self) -> str:
        bounds = [folder.summary["bound"] for folder in self.folders]
        if skipped := [bound for bound in bounds if bound["ntc"] is None]:
            return self.prefix + comparison.bound_note(skipped[0])
        note = comparison.bound_note(bounds[0] | _mean_bound(bounds))
        return self.prefix + note + (" That is the mean over the seeds." if bounds[1:] else "")


def _mean_bound(bounds: Sequence[dict[str, Any]]) -> dict[str, float]:
    keys = [key for key in ("ntc", "ntc_without_caches", "reached_ntc") if bounds[0].get(key)]
    return {key: fmean(bound.get(key) or 0 for bound in bounds) for key in {"ntc", *keys}}


def short_names(folders: Sequence[Stored]) -> list[str]:
    """Each folder's own name, or its path as given where names repeat."""
    names = [os.path.basename(os.path.abspath(folder.path)) for folder in folders]
    return names if len(set(names)) == len(names) else [str(folder.path) for folder in folders]


def prefixes_of(folders: Sequence[Stored]) -> list[str]:
    """What goes before each folder's labels."""
    return [f"{name}: " for name in short_names(folders)] if len(folders) > 1 else [""]


def pools_of(folders: Sequence[Stored]) -> list[Pool]:
    pools: list[Pool] = []
    for folder, name in zip(folders, short_names(folders), strict=True):
        if pool := next((pool for pool in pools if pool.accepts(folder)), None):
            pool.folders.append(folder)
        else:
            pools.append(Pool([folder], f"{name}: "))
    if len(pools) == 1:
        pools[0].prefix = ""
    return pools


def comparison_rows(pools: Sequence[Pool]) -> list[list[str]]:
    rows = [list(comparison.PAYLOAD_HEADINGS)]
    has_seeds = any(len(pool.folders) > 1 for pool in pools)
    rows[0] += ["Seeds"] * has_seeds
    for pool in pools:
        for runs in zip(*(folder.runs for folder in pool.folders), strict=True):
            label, *cells = comparison.payload_row(runs[0])
            if len(runs) > 1:
                cells = _pooled_cells([run["metrics"] for run in runs], runs[0].get("has_delays"))
            rows.append([pool.prefix + label, *cells, *[str(len(runs))] * has_seeds])
    return comparison.without_blank_columns(rows)


def difference_rows(pools: Sequence[Pool]) -> list[list[str]]:
    """The keys in which the pools differ; nothing if there are none."""
    conditions = [pool.folders[0].conditions() for pool in pools]
    rows = []
    for key in dict.fromkeys(key for each in conditions for key in each):
        values = [each.get(key, "") for each in conditions]
        if any(value != values[0] for value in values):
            rows.append([key, *map(str, values)])
    return [["Key", *(pool.prefix.removesuffix(": ") for pool in pools)], *rows] if rows else []


def _pooled_cells(samples: Sequence[dict[str, Any]], has_delays: bool | None) -> list[str]:
    def share(key: str) -> str:
        shares = [metrics.get(key) for metrics in samples]
        return "" if None in shares else pooled(key, [s or 0 for s in shares]).text(percent)

    def figure(key: str) -> str:
        spread = pooled(key, [metrics[key] for metrics in samples])
        is_large = key == "ntc" and spread.mean >= 1000
        return spread.text("{:,.0f}".format if is_large else partial(comparison.figure, key))

    percent = comparison.percent
    cells = [share("net_saving"), *map(figure, comparison.TITLES)]
    saved = [m["ntc_without_caches"] and 1 - m["ntc"] / m["ntc_without_caches"] for m in samples]
    # It has the range of the net saving.
    cells.append(pooled("net_saving", saved).text(percent))
    cells.append(share("share_of_possible_saving"))
    cells += [figure(key) if has_delays else "" for key in comparison.PATH_TITLES]
    return [*cells, f"{sum(metrics['requests'] for metrics in samples):,.0f}"]
