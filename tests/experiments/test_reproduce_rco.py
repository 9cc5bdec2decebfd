"""The paper's two settings, with its own parameters."""

import pytest

from cachelab.experiments.reproduce.rco import cost239, example, observe


def test_the_four_nodes_estimate_what_the_paper_lists_and_follow_demand():
    history = example.run(example.experiment())
    estimated = [[j + 1 for i, j in history.estimates if i == node] for node in range(4)]
    assert estimated == [[1, 2, 4], [1, 2, 3, 4], [2, 3, 4], [2, 3, 4]]
    before, after = history.decisions[[75, 150], :, 1]
    assert before == pytest.approx(1 / 3)
    assert after[0, 0] > 0.5 > 0.1 > after[3, 0]
    assert history.violation < 1e-9


@pytest.mark.slow
def test_on_cost239_rco_saves_a_quarter_of_lfus_cost_in_both_phases(monkeypatch):
    # The central solver takes long here; test_consensus.py checks the optimum on a small network.
    monkeypatch.setattr(observe, "least_network_cost", lambda nodes: None)
    rco, lfu = (cost239.run(name, stride=1000) for name in ("rco", "lfu"))
    for round in (1000, 2000):
        ours, theirs = rco.metrics[round], lfu.metrics[round]
        assert ours["ntc"] <= 0.75 * theirs["ntc"]
        assert ours["0"] < theirs["0"]
        assert all(ours[radius] > theirs[radius] for radius in ("1", "2", "inf"))
    assert rco.violation < 1e-9
