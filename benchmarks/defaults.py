"""NTC against lce's, for policies given only by name, on networks that none was tuned on.

Usage: python benchmarks/defaults.py POLICY...
"""

import itertools
import sys
import tempfile
from pathlib import Path

from cachelab.experiments import run
from cachelab.topos.sources import load_network

NETWORKS = ["ring:nodes=8,cost=100", "topohub:polska", "topohub:nobel-germany"]
CATALOGS = [(200, 1), (20, 50)]


def main(policies: list[str]) -> None:
    print("| Network | Origin | Objects × chunks |", " | ".join(f"`{p}`" for p in policies), "|")
    print("|---" * (3 + len(policies)) + "|")
    for source, is_transit, (objects, chunks) in itertools.product(
        NETWORKS, [True, False], CATALOGS
    ):
        origin = "transit" if is_transit else load_network(source, Path()).names[0]
        scenario = {
            "topology": {"source": source, "origin": origin},
            "catalog": {"objects": objects, "chunks": chunks},
            "workload": {"rate": 50, "duration": 30, "warmup": 20},
            "metrics": {"bound": False},
        }
        with tempfile.TemporaryDirectory() as out:
            runs = run(scenario, backend="simulate", policies=["lce", *policies], out=out).runs
        lce, *others = (entry["metrics"]["ntc"] for entry in runs)
        ratios = " | ".join(f"{ntc / lce:.2f}" for ntc in others)
        print(f"| `{source}` | {origin} | {objects} × {chunks} | {ratios} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
