"""Section VII: figures 9 and 10, and Remark 7.1."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from cachelab.cache_app.policies.routing import Nearest

from ...metrics.expected import expected_metrics
from ...report.figures import AXIS_TITLES
from ...scenario.resolve import load_experiment
from ...simulate.simulation import Simulation
from ..study import Study
from . import observe

CHANGE, END = 1000, 2000
# Tick t runs round t, so the new rates first act in round 1,001.
SCENARIO = {
    "format": 1,
    "catalog": {"objects": 20, "chunks": 50},
    "caches": {"size": 100},
    "workload": {
        "alpha": 0.75,
        "rate": 150,
        "duration": END + 1,
        "phase": [{"start": CHANGE + 1, "rate": 195, "reshuffle": True}],
    },
    "metrics": {"expected": True},
}
PARAMETERS = {
    "rounds": 1,
    "segments": 4,
    "caching_energy": 2,
    "transport_energy": 15,
    "coverage": 500,
    "boundary": 1300,
    "step": 5e-6,
}
RADII = {"0": "0 hops", "1": "1 hop", "2": "2 hops", "inf": "any distance"}


class Run(NamedTuple):
    # By round, the expected metrics with ACHR under its radius.
    metrics: dict[int, dict[str, float]]
    details: Mapping[str, Any]
    violation: float
    # By round: the network cost J, and for rco the least that a central solver finds.
    costs: dict[int, float]
    optima: dict[int, float]


def run(name: str, stride: int) -> Run:
    """The paper's run of one policy, with metrics at every `stride`th round."""
    policy = {"name": name, "demand": "oracle", "tick": 1} | ({} if name == "lfu" else PARAMETERS)
    experiment = load_experiment(SCENARIO | {"policy": [policy]})
    simulation = Simulation(experiment, experiment.policies[0])
    nodes, setting = observe.agents(simulation), experiment.setting
    metrics, costs, optima, violation = {}, {}, {}, 0.0
    for time, round in observe.ticks(experiment, simulation):
        if round % stride == 0 or round == CHANGE + 1:
            held = [node.store.held for node in simulation.nodes]
            found = expected_metrics(setting, Nearest(), held, experiment.workload.true_rates(time))
            metrics[round] = {key: found[key] for key in ("ntc", "aht", "ncc")} | found["achr"]
        if nodes:
            violation = max(violation, observe.violation(nodes))
        if nodes and round in (CHANGE, END):
            costs[round] = observe.network_cost(nodes, observe.decisions(nodes))
            if name == "rco":
                optima[round] = observe.least_network_cost(nodes)
    reports = [node.policy.report() for node in simulation.nodes]
    details = simulation.policy.summarise(setting.view("summary"), reports)
    return Run(metrics, details, violation, costs, optima)


def reproduce(study: Study) -> None:
    names = ["rco", "co", "lfu"]
    calls = [(name, 10 if study.quick else 1) for name in names]
    runs = dict(zip(names, study.map(run, calls), strict=True))
    _claim_metrics(study, runs["rco"], runs["lfu"])
    _claim_method(study, runs["rco"], runs["co"])
    titles = {key: AXIS_TITLES[key] for key in ("ntc", "aht")} | {"ncc": "NCC (chunks stored)"}
    _draw(study, "figure-9", "Figure 9. Transport cost, hops and caching cost.", titles, runs)
    titles = {key: f"ACHR within {radius}" for key, radius in RADII.items()}
    _draw(study, "figure-10", "Figure 10. Node-averaged cache hit ratios.", titles, runs)
    columns = {"ntc": "NTC", "aht": "AHT", "ncc": "NCC"} | {key: f"ACHR {key}" for key in RADII}
    rows = [
        {"Round": round, "Policy": name}
        | {title: run.metrics[round][key] for key, title in columns.items()}
        for round in (CHANGE, END)
        for name, run in runs.items()
    ]
    study.table("metrics", "Expected metrics at the end of each phase.", rows)
    design = runs["rco"].details
    rows = [
        {"Node": name, "Segment": design["segments"][name], "Cluster": ", ".join(mates)}
        for name, mates in design["clusters"].items()
    ]
    study.table("clusters", "The computed segments and clusters, in place of figure 8.", rows)


def _claim_metrics(study: Study, rco: Run, lfu: Run) -> None:
    ends = [(rco.metrics[round], lfu.metrics[round]) for round in (CHANGE, END)]

    def compared(key: str) -> str:
        return "; ".join(f"{ours[key]:.2f} against {theirs[key]:.2f}" for ours, theirs in ends)

    for round, (ours, theirs) in zip((CHANGE, END), ends, strict=True):
        ratio = ours["ntc"] / theirs["ntc"]
        study.claim(
            f"NTC is at most 0.75 of LFU's at round {round:,}",
            paper="below LFU's",
            measured=f"{ratio:.3f}",
            holds=ratio <= 0.75,
        )
    study.claim(
        "AHT is below LFU's at both of these rounds",
        paper="yes",
        measured=compared("aht"),
        holds=all(ours["aht"] < theirs["aht"] for ours, theirs in ends),
    )
    full = [rco.metrics[round]["ncc"] == row["ncc"] for round, row in lfu.metrics.items()]
    study.claim(
        "The caches are full in most rounds",
        paper="yes",
        measured=f"{sum(full) / len(full):.1%} of rounds",
        holds=sum(full) > len(full) / 2,
    )
    study.claim(
        "ACHR within 0 hops is below LFU's in every round",
        paper="yes",
        measured=compared("0"),
        holds=all(rco.metrics[round]["0"] < row["0"] for round, row in lfu.metrics.items()),
    )
    for key in ("1", "2", "inf"):
        study.claim(
            f"ACHR within {RADII[key]} ends each phase above LFU's",
            paper="yes",
            measured=compared(key),
            holds=all(ours[key] > theirs[key] for ours, theirs in ends),
        )


def _claim_method(study: Study, rco: Run, co: Run) -> None:
    counts = [
        ("RCO", rco, "updated", 1760),
        ("RCO", rco, "exchanged", 2640),
        ("CO", co, "updated", 4840),
        ("CO", co, "exchanged", 20240),
    ]
    for name, run, verb, printed in counts:
        counted = run.details[f"values_{verb}_per_round"]
        study.claim(
            f"Values {verb} per round by {name}",
            paper=f"{printed:,}",
            measured=f"{counted:,.0f}",
            holds=counted == printed,
        )
    violation = max(rco.violation, co.violation)
    study.claim(
        "The constraints hold in every round",
        paper="yes",
        measured=f"worst excess {violation:.0e}",
        holds=violation < observe.TOLERANCE,
    )
    gaps = [rco.costs[round] / least - 1 for round, least in rco.optima.items()]
    study.claim(
        "RCO's cost J ends each phase within 2% of a central solver's optimum",
        paper="near the optimum",
        measured="; ".join(f"{gap:.2%} above" for gap in gaps),
        holds=max(map(abs, gaps)) <= 0.02,
    )


def _draw(
    study: Study, name: str, caption: str, titles: dict[str, str], runs: dict[str, Run]
) -> None:
    caption += f" After round {CHANGE:,} the ranks are reshuffled and the rate rises to 195."
    with study.figure(name, caption, height=2.1 * len(titles)) as figure:
        column: list[Axes] = list(figure.subplots(len(titles), sharex=True))
        for axes, (key, title) in zip(column, titles.items(), strict=True):
            for run in runs.values():
                axes.plot(list(run.metrics), [row[key] for row in run.metrics.values()])
            axes.set(ylabel=title, ylim=(0, axes.get_ylim()[1] * 1.05))
            if key == "ntc":
                axes.yaxis.set_major_formatter(EngFormatter())
        column[-1].set(xlabel="Round", xlim=(0, END))
        figure.legend(column[0].lines, runs, loc="outside upper center", ncols=3, frameon=False)
