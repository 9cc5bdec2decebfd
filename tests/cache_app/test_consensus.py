"""`rco` and `co` as whole policies, in the simulator."""

import numpy as np
import pytest
from scipy.optimize import minimize

from cachelab.experiments.model.timeline import Tick
from cachelab.experiments.reproduce.rco import observe
from cachelab.experiments.reproduce.tools import simulated
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.experiments.simulate.simulation import Simulation
from cachelab.topos.support.errors import InputError

LINE = {"source": "line:4"}
SEGMENTS = {"n0": 1, "n1": 2, "n2": 3, "n3": 1}


def summaries(scenario, *policies):
    scenario = scenario | {"policy": [{"name": p} if isinstance(p, str) else p for p in policies]}
    return [outcome.summary for outcome in simulated(load_experiment(scenario))]


def settled(scenario, name="rco", **parameters):
    policy = {"name": name, "demand": "oracle", **parameters}
    experiment = load_experiment(scenario | {"policy": [policy]})
    simulation = Simulation(experiment, experiment.policies[0])
    list(observe.ticks(experiment, simulation))
    return experiment, simulation


@pytest.mark.parametrize("name", ["rco", "co"])
@pytest.mark.slow
def test_it_converges_to_a_general_solvers_optimum_of_equation_24(name):
    scenario = {
        "topology": LINE,
        "catalog": {"objects": 3, "chunks": [8, 12]},
        "caches": {"size": 6, "nodes": {"n1": 9}},
        "workload": {"rate": 9, "nodes": {"n3": 20}, "regions": 2, "duration": 2},
    }
    transport = {"n0": 1, "n1": 2, "n2": 1, "n3": 0.5}
    weights = {"caching_energy": 2, "transport_energy": transport, "coverage": 8, "boundary": 30}
    experiment, simulation = settled(
        scenario, name, segments=SEGMENTS, step=2e-4, rounds=2500, **weights
    )
    sizes = np.array(experiment.setting.catalog.sizes) / 1024
    rates = experiment.workload.phases[0].matrix()

    def cost(flat):
        (sigma, phi), total = flat.reshape(4, 2, 3).transpose(1, 0, 2), 0
        for i, (a, b, c) in enumerate([(0, 1, 2), (0, 1, 2), (3, 1, 2), (3, 1, 2)]):
            total += 2 * phi[i] * sizes + transport[f"n{i}"] * rates[i] * (1 - phi[i]) * sizes
            total += 8 * rates[i] * (phi[a] + phi[b] + phi[c] - 1) ** 2 + 30 * sigma[a] ** 2
            total += 30 * (sigma[a] + phi[a] - sigma[b]) ** 2
            total += 30 * (sigma[b] + phi[b] - sigma[c]) ** 2
        return total.sum()

    limits = [
        lambda x: 1 - x.reshape(4, 2, 3).sum(axis=1).ravel(),
        lambda x: [6, 9, 6, 6] - x.reshape(4, 2, 3)[:, 1] @ sizes,
    ]
    constraints = [{"type": "ineq", "fun": limit} for limit in limits]
    best = minimize(cost, np.zeros(24), bounds=[(0, 1)] * 24, constraints=constraints)
    nodes = observe.agents(simulation)
    reached = observe.decisions(nodes)
    assert best.success
    assert cost(reached) == pytest.approx(best.fun, rel=0.01)
    assert observe.network_cost(nodes, reached) == pytest.approx(cost(reached))
    assert observe.least_network_cost(nodes) == pytest.approx(best.fun, rel=1e-3)
    assert observe.violation(nodes) < 1e-9


def test_the_counts_of_remark_7_1():
    policies = [{"name": name, "step": 1e-6, "rounds": 2} for name in ("rco", "co")]
    rco, co = (run["details"] for run in summaries({"workload": {"duration": 2}}, *policies))
    assert (rco["values_updated_per_round"], rco["values_exchanged_per_round"]) == (1760, 2640)
    assert rco["step_values_per_round"] == 0
    # Remark 6.1's formula, with 26 links.
    assert (co["values_updated_per_round"], co["values_exchanged_per_round"]) == (4840, 440 * 52)


def test_a_far_mate_is_reached_through_relays():
    scenario = {"topology": LINE, "workload": {"duration": 2}}
    _, simulation = settled(
        scenario, segments=SEGMENTS, clusters={"n3": ["n2", "n1"], "n2": ["n0", "n1"]}
    )
    assert [sorted(node.peers) for node in simulation.nodes] == [[1], [0, 2], [1, 3], [2]]
    assert [agent.owners for agent in observe.agents(simulation)] == [[0, 1, 2]] * 3 + [[1, 2, 3]]
    _, simulation = settled(scenario, segments={"n0": 1, "n1": 2, "n2": 2, "n3": 2})
    # Node 3 needs node 0's estimate, and never that of nodes 1 and 2, which pass it on.
    assert observe.agents(simulation)[3].owners == [0, 3]
    assert simulation.nodes[3].peers == {2}


def test_the_reported_design_can_be_given_back():
    scenario = {"topology": {"source": "tree"}, "workload": {"duration": 2, "rate": 20}}
    [computed] = summaries(scenario, "rco")
    design = {key: computed["details"][key] for key in ("segments", "clusters")}
    [given] = summaries(scenario, {"name": "rco", **design})
    assert given["metrics"] == computed["metrics"]


@pytest.mark.slow
def test_defaults_decide_alike_at_any_rate_and_object_size():
    def decided(rate, chunks):
        scenario = {
            "topology": LINE,
            "catalog": {"chunks": chunks},
            "workload": {"rate": rate, "duration": 3},
        }
        return observe.decisions(observe.agents(settled(scenario)[1]))

    assert decided(1e-4, 10) == pytest.approx(decided(1e6, 400), abs=1e-9)


@pytest.mark.slow
def test_the_demo_beats_lfu_with_measured_demand():
    scenario = {
        "catalog": {"chunks": 50},
        "caches": {"size": 100},
        "workload": {"rate": 15, "warmup": 4},
    }
    rco, lfu = (run["metrics"] for run in summaries(scenario, "rco", "lfu"))
    assert rco["ntc"] < 0.85 * lfu["ntc"]
    assert rco["ncc"] == 1100


@pytest.mark.parametrize(
    "scenario",
    [
        {"topology": {"source": "line:1"}},
        {"topology": {"source": "line:2"}, "caches": {"size": "80%"}, "catalog": {"chunks": 3}},
        {"topology": LINE, "caches": {"nodes": {"n0": 0, "n1": 7}}},
        {"topology": {"source": "line:4,cost=0"}, "metrics": {"hop_energy": 0}},
        {"topology": LINE | {"origin": "producers"}, "catalog": {"chunks": [1, 6]}},
        {
            "topology": {
                "source": "tree:depth=1,fanout=3",
                "origin": ["n0"],
                "origin_cost": 1,
                "origin_hops": 1,
            }
        },
        {"topology": LINE, "workload": {"nodes": {"n0": 0, "n1": 0}}},
    ],
)
@pytest.mark.slow
def test_defaults_beat_lce(scenario):
    workload = {"rate": 100, "duration": 6, "warmup": 3} | scenario.get("workload", {})
    *ours, lce = summaries(scenario | {"workload": workload}, "rco", "co", "lce")
    assert max(run["metrics"]["ntc"] for run in ours) < lce["metrics"]["ntc"]


def test_no_cache_anywhere_stores_nothing():
    scenario = {"topology": LINE, "caches": {"size": 0}, "workload": {"duration": 3}}
    assert summaries(scenario, "rco")[0]["metrics"]["ncc"] == 0


def test_a_node_whose_storage_costs_too_much_stays_empty():
    scenario = {"topology": LINE, "catalog": {"chunks": 10}, "workload": {"duration": 3}}
    _, simulation = settled(scenario, caching_energy={"n1": 1e9})
    assert [node.store.used // 1024 for node in simulation.nodes] == [20, 0, 20, 20]


@pytest.mark.slow
def test_steady_demand_ends_the_fetching():
    scenario = {
        "topology": LINE,
        "catalog": {"objects": 8, "chunks": 20},
        "workload": {"duration": 30, "warmup": 20},
        "metrics": {"expected": True},
    }
    [run] = summaries(scenario, {"name": "rco", "demand": "oracle"})
    assert run["warmup"]["placement_bytes"] > run["metrics"]["placement_bytes"] == 0


def test_nodes_go_on_when_a_peer_falls_silent():
    _, simulation = settled({"topology": LINE, "workload": {"duration": 1}})
    simulation.planners[3].send = lambda round: {}
    for number in (1, 2):
        simulation.tick(Tick(number, number))
    agents = observe.agents(simulation)[:3]
    assert observe.violation(agents) < 1e-9
    assert observe.decisions(agents)[:, 1].sum(axis=1) == pytest.approx([2, 2, 2])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"segments": 0}, "at least 1"),
        ({"step": 0}, "above 0"),
        ({"transport_energy": {"n9": 1}}, "no node 'n9'"),
        ({"segments": {"n0": 1}}, "leaves out 'n1'"),
        ({"segments": SEGMENTS | {"n1": 4}}, "no node has segment 2"),
        ({"clusters": {"n0": ["n1"]}}, "Make segments a table"),
        ({"segments": SEGMENTS, "clusters": {"n0": ["n1", "n3"]}}, "each of the 3 segments once"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        load_experiment({"topology": LINE, "policy": [{"name": "rco", **parameters}]})


def test_too_many_estimates_are_refused():
    scenario = {"topology": {"source": "line:200"}, "catalog": {"objects": 1000}}
    load_experiment(scenario, ["rco"])
    with pytest.raises(InputError, match=r"for 250 objects, not 800.*or rco"):
        load_experiment(scenario, ["co"])
