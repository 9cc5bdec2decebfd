"""The net saving of each policy that is given only by name, as a Markdown table.

Usage: python -m benchmarks.defaults [LOG]. With LOG, a web server's log is one more case.
"""

import logging
import sys
from multiprocessing import Pool
from typing import Any

from cachelab.experiments.reproduce.tools import simulated
from cachelab.experiments.scenario.resolve import load_experiment

POLICIES = (
    "nrr greedy rco fin co lfu budget dfg lgs push-down dlg best-reply local-greedy ac oc peering"
)
# The first four policies also run on these maps, with large objects.
MAPS = "topozoo/Geant2012 sndlib/germany50 topozoo/AttMpls sndlib/nobel-eu sndlib/janos-us"
RESHUFFLED = {"duration": 32, "phase": [{"start": t, "reshuffle": True} for t in (8, 16, 24)]}


def on_map(name: str, object_size: str, workload: dict[str, Any] | None = None) -> dict[str, Any]:
    return {
        "topology": {"source": f"topohub:{name}"},
        "catalog": {"objects": 1000, "chunk_size": object_size},
        "caches": {"size": "2%"},
        "workload": {"alpha": 0.8, "rate": 150, **(workload or {})},
    }


def cell(scenario: dict[str, Any], policy: str) -> str:
    logging.disable(logging.WARNING)
    [outcome] = simulated(load_experiment(scenario, [policy]))
    run = outcome.summary
    return f"{run['metrics']['net_saving']:.1%}" + " †" * (run["settled"] is False)


def main(log: str | None) -> None:
    policies = POLICIES.split()
    cases = {
        "Tree": {
            "topology": {"source": "tree:depth=3,fanout=2", "origin": ["n0"]},
            "catalog": {"objects": 10_000},
            "workload": {"rate": 50},
        },
        "Small": on_map("topozoo/Geant2012", "1KiB"),
        "Reshuffled": on_map("topozoo/Geant2012", "1KiB", RESHUFFLED),
    }
    if log:
        cases = {"Log": {"workload": {"file": log}, "caches": {"size": "5%"}}, **cases}
    calls = {(case, policy): (cases[case], policy) for case in cases for policy in policies}
    for source in MAPS.split():
        for policy in policies[:4]:
            calls[source.partition("/")[2], policy] = on_map(source, "64KiB"), policy
    with Pool() as pool:
        cells = dict(zip(calls, pool.starmap(cell, calls.values(), chunksize=1), strict=True))
    columns = list(dict.fromkeys(case for case, _ in calls))
    print("| Policy |", " | ".join(columns), "|\n" + "|---" * (1 + len(columns)) + "|")
    for policy in policies:
        print(f"| `{policy}` |", " | ".join(cells.get((case, policy), "") for case in columns), "|")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else None)
