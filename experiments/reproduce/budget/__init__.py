"""Mai et al., "Optimal Cache Allocation under Network-Wide Capacity Constraint", section V."""

from ..study import Study
from . import adaptation, comparison


def reproduce(study: Study) -> None:
    study.note(
        "Gradients are estimated from simulated requests. The paper runs 10,000 periods or more "
        "with a small fixed step; these runs take far fewer, with the policy's learnt step. "
        "Budgets leave out the producers' own copies. Near the optimum means 0.95 × L* or more. "
        "The three backbones are topohub's maps of the nearest size, not the paper's own."
    )
    adaptation.reproduce(study)
    comparison.reproduce(study)
