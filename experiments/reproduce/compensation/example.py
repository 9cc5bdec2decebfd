"""A game without an equilibrium, built to meet the inequalities of the paper's example 1."""

import math

from ..games import SmallGame, lettered
from ..study import Study

# The paper's operators 4, 3, 2, 1 and 5, numbered in the order of their moves in cycle 11.
# Operator 5 always holds d. Then 4 takes b only if 1 holds a, 3 takes d only if 4 holds b,
# 2 takes c only if 3 holds d, and 1 takes a only if 2 does not hold c.
NO_EQUILIBRIUM = SmallGame(
    [(0, 3, 0.9), (2, 3, 0.7), (1, 2, 0.5), (0, 1, 0.3), (0, 4, 0.2)],
    1,
    [[0, 2.1, 0, 10], [0, 0, 8, 10], [0, 8, 10, 0], [8, 10, 0, 0], [0, 0, 0, 10]],
    [1] * 5,
)
FROM_THE_CYCLE = {"initial": lettered("dcbad"), "order": "fixed", "pre_rounds": 1000}


def show(study: Study) -> None:
    game = NO_EQUILIBRIUM
    equilibria = len(game.equilibria())
    allocations = math.prod(len(game.choices(node)) for node in range(len(game.rates)))
    study.claim(
        "An equilibrium may not exist, even with symmetric costs (theorem 1, corollary 1)",
        paper="none in example 1",
        measured=f"{equilibria} among {allocations:,} allocations, by brute force",
        holds=not equilibria,
    )
    greedy, ac, oc = (
        game.run(FROM_THE_CYCLE | {"name": name}).details for name in ("local-greedy", "ac", "oc")
    )
    study.claim(
        "Local-Greedy cycles on that game",
        paper="a cycle of 8 updates",
        measured=f"a cycle of {greedy['cycle_length']} updates" if greedy["cycle"] else "no cycle",
        holds=greedy["cycle_length"] == 8,
    )
    study.claim(
        "AC and OC end on that game",
        paper="they end",
        measured=f"after {ac['updates']} and {oc['updates']} updates",
        holds=ac["converged"] and oc["converged"],
    )
    if ac["compensations"]:
        caption = "The payments, in cost per second, with which AC ends on that game."
        study.table("payments", caption, ac["compensations"])
