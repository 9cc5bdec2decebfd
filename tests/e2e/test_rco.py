def test_on_the_papers_setting_rco_lowers_the_switches_ntc(results_of):
    scenario = {
        "catalog": {"objects": 20, "chunks": 50},
        "caches": {"size": 100},
        "workload": {"rate": 150, "duration": 0.6},
        "metrics": {"interval": 1},
        "policy": [
            {"name": "lfu", "demand": "oracle"},
            {"name": "rco", "demand": "oracle", "pre_rounds": 300},
        ],
    }
    lfu, rco = results_of(scenario, "emulate").runs
    assert rco["wire"]["ntc"] < 0.85 * lfu["wire"]["ntc"]
    assert rco["metrics"]["control_bytes"] > 300 * 2640 * 4
    assert rco["metrics"]["placement_bytes"] > 0
