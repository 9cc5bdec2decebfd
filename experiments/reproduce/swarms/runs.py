"""Section 6's scenarios, which are the defaults of a swarms workload."""

from collections.abc import Iterable
from typing import NamedTuple

from ...metrics.confidence import Estimate
from ...scenario.document import Document
from ...swarms.outcome import simulated
from ...swarms.resolve import resolve_swarms
from ..study import Study

POLICIES = ["dds", "ola", "sso", "srp"]
# SSO as section 5.3 has it, whose rates may lie idle.
STRICT_SSO = "strict sso"
WAYS = ["incoming", "outgoing"]
# Figure 1's mixes, by whether the swarms' local shares differ, and its bandwidth in Mbit/s.
ALIKE, UNLIKE = ["unif", "zipf"], ["mixed", "het"]
MAIN_MBPS = 30
# The mixes that have a figure over the bandwidth.
SWEEPS = {"mixed": 2, "het": 4, "decaying": 7}


class Savings(NamedTuple):
    bandwidths: list[int]
    # By mix and bandwidth, for each seed, by policy and way; the way "used" is the cache's load.
    runs: dict[tuple[str, int], list[dict[tuple[str, str], float]]]

    def of(self, mix: str, policy: str, way: str, mbps: int = MAIN_MBPS) -> Estimate:
        return Estimate.of([run[policy, way] for run in self.runs[mix, mbps]])

    def gain(self, mix: str, policy: str, way: str, mbps: int = MAIN_MBPS) -> Estimate:
        """The saving beyond DDS's with the same arrivals, in parts of DDS's mean saving."""
        unit = abs(self.of(mix, "dds", way, mbps).mean)
        runs = self.runs[mix, mbps]
        return Estimate.of([(run[policy, way] - run["dds", way]) / unit for run in runs])


def savings_of(mix: str, mbps: int, seed: int) -> dict[tuple[str, str], float]:
    workload = {"kind": "swarms", "mix": mix}
    tables: list[dict[str, object]] = [{"name": name, "label": name} for name in POLICIES]
    if mbps == MAIN_MBPS:
        tables.append({"name": "sso", "label": STRICT_SSO, "lend": False})
    document = Document.open(
        {"seed": seed, "workload": workload, "caches": {"bandwidth_mbps": mbps}, "policy": tables}
    )
    run: dict[tuple[str, str], float] = {}
    for outcome in simulated(resolve_swarms(document)):
        policy, metrics = outcome.policy.label, outcome.summary["metrics"]
        run |= {(policy, way): metrics[f"{way}_saving"] for way in WAYS}
        run[policy, "used"] = metrics["cache_mbps"] / mbps
    return run


def measure(study: Study) -> Savings:
    bandwidths = [10, MAIN_MBPS, 100] if study.quick else [10, MAIN_MBPS, 50, 75, 100]
    seeds = range(1, 4 if study.quick else 6)
    savings = Savings(bandwidths, {})

    def add(mixes: Iterable[str], rates: list[int]) -> None:
        calls = [(mix, mbps, seed) for mix in mixes for mbps in rates for seed in seeds]
        for (mix, mbps, _), run in zip(calls, study.map(savings_of, calls), strict=True):
            savings.runs.setdefault((mix, mbps), []).append(run)

    study.say("Swarms with equal local shares")
    add(ALIKE, [MAIN_MBPS])
    for mix, figure in SWEEPS.items():
        study.say(f"Figure {figure}: {mix}")
        add([mix], bandwidths)
    return savings
