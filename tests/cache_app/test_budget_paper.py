"""The `budget` policy in the paper's own setting."""

import pytest

from cachelab.experiments.reproduce.budget.instances import GRAPHS, draw_instance
from cachelab.experiments.reproduce.budget.relaxation import relaxed_gain
from cachelab.experiments.reproduce.budget.runs import follow, mean_gains
from cachelab.experiments.reproduce.tools import build_experiment, simulated
from cachelab.experiments.workloads import Phase, Poisson


@pytest.mark.parametrize("seed", [2, 3, 4])
@pytest.mark.parametrize("name", ["abilene", "geant", "dtelekom"])
def test_it_nears_the_optimum_on_the_real_graphs_of_table_1(shared, name, seed):
    graph = GRAPHS[name]._replace(source=str(shared / "topologies" / f"{name}.csv"))
    setting, rates, _ = draw_instance(graph, seed)
    periods = follow(setting, [Phase.of_matrix(0, rates)], 60, {"budget": graph.budget}, range(60))
    soft, hard = mean_gains(periods[-10:])
    bound = relaxed_gain(setting, rates, graph.budget)
    equal = relaxed_gain(setting, rates, graph.budget, equal_sizes=True)
    print(f"{name}: soft {soft / bound:.3f}, hard {hard / bound:.3f}, equal {equal / bound:.3f}")
    assert soft >= 0.95 * bound
    assert 0.92 * bound <= hard <= bound * (1 + 1e-9)
    assert max(sum(period.hard.sizes) for period in periods) <= graph.budget
    if name == "dtelekom":
        assert min(soft, hard) > equal


def test_the_reproduction_reads_the_soft_sizes_that_a_soft_run_takes():
    setting, rates, _ = draw_instance(GRAPHS["abilene"], seed=1)
    phases = [Phase.of_matrix(0, rates)]
    [last] = follow(setting, phases, 15, {"budget": 18}, range(14, 15))
    policy = {"name": "budget", "budget": 18, "rounding": "soft"}
    [run] = simulated(build_experiment(setting, Poisson(phases, 15, setting.seed), [policy]))
    assert [report["size"] for report in run.reports] == last.soft.sizes
