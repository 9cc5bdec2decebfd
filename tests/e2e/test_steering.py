import json
import sys
from pathlib import Path

import pytest

from cachelab.experiments.emulate.requirements import tool_path, unshare_command
from tests.helpers import cachelab, example_policy


def test_one_content_address_follows_the_chunk_and_open_connections_stay_put(tmp_path):
    probe = [*unshare_command(), sys.executable, Path(__file__).with_name("steering_probe.py")]
    done = cachelab(
        example_policy("Relay"), tmp_path, command=probe, env={"PATH": tool_path()}, timeout=120
    )
    assert done.returncode == 0, done.stderr
    # The origin (3), node 1, node 2. Then the old connections: the origin, and node 1, now empty.
    assert json.loads(done.stdout) == ["206 3", "206 1", "206 2", "206 3", "421 None"]


@pytest.mark.parametrize(("rules", "changes"), [("in-advance", 200), ("on-demand", 8)])
def test_no_request_fails_while_rules_change_under_load(results_of, rules, changes):
    scenario = {
        "topology": {"source": "ring:4"},
        "catalog": {"objects": 4, "chunks": 8, "chunk_size": "16KiB"},
        "caches": {"size": "100%"},
        # By the clock, the objects move while requests are in flight.
        "workload": {"rate": 30, "duration": 5, "pace": "real"},
        "emulation": {"rules": rules},
        "policy": [{"name": example_policy("Relay"), "tick": 0.2}],
    }
    [run] = results_of(scenario, "emulate").runs
    assert (run["complete"], run["metrics"]["failed"]) == (True, 0)
    assert run["metrics"]["requests"] > 500
    assert run["wire"]["rule_changes"] > changes
    assert [node["hits"] > 0 for node in run["nodes"].values()] == [False, True, True, True]
    assert run["wall_seconds"] > 4.9
