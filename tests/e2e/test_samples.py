import re


def test_a_zoo_map_plays_the_whole_nasa_log(shared, results_of):
    log = shared / "samples/traces/nasa-clf.log"
    answered = len(re.findall(r'"GET .*" (?:200|304) ', log.read_text()))
    scenario = {
        "topology": {"source": str(shared / "samples/zoo/Abilene.graphml")},
        "workload": {"file": str(log)},
        # Two, because each replays the trace.
        "policy": [{"name": "none"}, {"name": "lce"}],
    }
    emulated, simulated = (
        results_of(scenario, backend).runs for backend in ("emulate", "simulate")
    )
    for run, model in zip(emulated, simulated, strict=True):
        assert run["complete"]
        assert len(run["nodes"]) == 11
        assert (run["metrics"]["requests"], run["metrics"]["failed"]) == (answered, 0)
        assert run["metrics"]["byte_hit_ratio"] == model["metrics"]["byte_hit_ratio"]
    assert emulated[1]["metrics"]["byte_hit_ratio"] > 0
