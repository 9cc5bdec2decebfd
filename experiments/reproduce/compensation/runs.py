"""The simulations of the paper's section 5, on generated graphs of the CAIDA graph's size."""

import math
from collections.abc import Mapping
from random import Random
from typing import NamedTuple

from cachelab.cache_app.policies.games.schedules import Schedule, groups
from cachelab.topos.builder import FIBRE_KM_PER_MS

from ...metrics.confidence import Estimate
from ...workloads.popularity import zipf
from ..games import KINDS, Kind, common_demand, game_setting, random_graph, simulate_game
from ..study import Study

NODES, DEGREE, OBJECTS, SLOTS = 638, 10.77, 3000, 20
ALPHA, GAMMA = 0.5, 20
ALGORITHMS: dict[str, tuple[str, Schedule]] = {
    "1-AC": ("ac", "single"),
    "I2-AC": ("ac", "2-independent"),
    "I1-OC": ("oc", "1-independent"),
}
EDGE_RATIOS = (0.25, 0.5, 1.0)
CAPACITIES = (10, SLOTS, 40)
# The operators' places are not given. Across a square of this side, every delay is below γ.
_SIDE_KM = 2500
_ROUND_LIMIT = 300_000


class Point(NamedTuple):
    kind: Kind
    edge_ratio: float = 1.0
    slots: int = SLOTS


class Run(NamedTuple):
    converged: bool
    sets: int
    # These three are for the first round of the opt-out scheme.
    steps: int
    insertions: int
    first_ratios: list[float]
    # And these for its end.
    opted_out: int
    least_ratio: float
    mean_ratio: float


class Results(NamedTuple):
    nodes: int
    # By point, a graph for each seed, and on it a run for each algorithm.
    graphs: Mapping[Point, list[dict[str, Run]]]

    def runs(self, point: Point, algorithm: str) -> list[Run]:
        return [graph[algorithm] for graph in self.graphs[point]]

    def estimate(self, point: Point, algorithm: str, field: str) -> Estimate:
        return Estimate.of([getattr(run, field) for run in self.runs(point, algorithm)])


def measure(nodes: int, point: Point, seed: int) -> dict[str, Run]:
    random = Random(f"{seed}/places")
    places = [(random.uniform(0, _SIDE_KM), random.uniform(0, _SIDE_KM)) for _ in range(nodes)]
    links = [
        (a, b, math.dist(places[a], places[b]) / FIBRE_KM_PER_MS)
        for a, b in random_graph(point.kind, nodes, DEGREE * point.edge_ratio, seed)
    ]
    setting = game_setting(nodes, links, GAMMA, OBJECTS, point.slots, seed)
    demand = common_demand(nodes, zipf(OBJECTS, 1))
    common = {"order": "random", "local_cost": ALPHA, "pre_rounds": _ROUND_LIMIT}
    runs = {}
    for label, (name, schedule) in ALGORITHMS.items():
        policy = common | {"name": name, "schedule": schedule}
        last = first = simulate_game(setting, demand, policy | {"opt_out": False})
        if first.details["least_saving_ratio"] < 1:
            last = simulate_game(setting, demand, policy)
        toggled = sum(len(objects) for node in first.reports for _, objects in node["_updates"])
        runs[label] = Run(
            first.details["converged"] and last.details["converged"],
            len(set(groups(setting.network, schedule))),
            first.details["steps_to_convergence"] or _ROUND_LIMIT // 3,
            toggled // 2,
            [node["saving_ratio"] for node in first.reports],
            len(last.details["opted_out"]),
            last.details["least_saving_ratio"],
            last.details["mean_saving_ratio"],
        )
    return runs


def measure_all(study: Study) -> Results:
    nodes, main_seeds, sweep_seeds = (100, 4, 2) if study.quick else (NODES, 8, 3)
    sweeps = [Point("BA", ratio) for ratio in EDGE_RATIOS]
    sweeps += [Point("BA", slots=slots) for slots in CAPACITIES]
    seeds = dict.fromkeys(sweeps, sweep_seeds) | {Point(kind): main_seeds for kind in KINDS}
    calls = [(nodes, point, seed + 1) for point, count in seeds.items() for seed in range(count)]
    study.say(f"Simulating {len(calls)} graphs of {nodes} nodes")
    found = iter(study.map(measure, calls))
    return Results(nodes, {p: [next(found) for _ in range(count)] for p, count in seeds.items()})
