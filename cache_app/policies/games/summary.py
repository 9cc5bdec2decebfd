"""Figures for the latest game of a whole run, from the nodes' reports."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

Reports = Sequence[Mapping[str, Any]]


def convergence(reports: Reports, rounds_per_step: int) -> dict[str, Any]:
    converged = all(report["_settled"] for report in reports)
    began = max(0, *(report["_began"] for report in reports))
    ended = max((round + 1 for _, round, _ in updates_in_order(reports)), default=0)
    rounds = max(0, ended - began)
    ratios = [report["saving_ratio"] for report in reports if report["saving_ratio"] is not None]
    return {
        "converged": converged,
        "rounds_to_convergence": rounds if converged else None,
        "steps_to_convergence": -(-rounds // rounds_per_step) if converged else None,
        "equilibrium": converged and all(report["best_reply"] for report in reports),
        "updates": sum(report["updates"] for report in reports),
        "least_saving_ratio": min(ratios, default=None),
        "mean_saving_ratio": fmean(ratios) if ratios else None,
    }


def updates_in_order(reports: Reports) -> list[tuple[int, int, list[int]]]:
    """Each update's node, round, and objects evicted or inserted."""
    updates = [
        (node, round, objects)
        for node, report in enumerate(reports)
        for round, objects in report["_updates"]
    ]
    return sorted(updates, key=lambda update: update[1])


def cycle_length(reports: Reports) -> int | None:
    """The updates after which the whole network's allocation first came back, if it did."""
    # Zobrist hashing: a copy flips the same bits as it comes and goes, so equal allocations match.
    fingerprint, count = 0, 0
    seen = {fingerprint: count}
    for _, together in itertools.groupby(updates_in_order(reports), key=lambda update: update[1]):
        for node, _, objects in together:
            count += 1
            for obj in objects:
                fingerprint ^= hash((node, obj))
        if fingerprint in seen:
            return count - seen[fingerprint]
        seen[fingerprint] = count
    return None
