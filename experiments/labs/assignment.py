"""A scenario as it is graded: its checks, baselines and seeds, and an experiment for each seed."""

import secrets

from cachelab.topos.support.errors import InputError

from ..model.experiment import Experiment
from ..model.grading_keys import MAX_SEEDS
from ..model.schema import Scenario
from ..scenario.checking import check_table
from ..scenario.resolve import open_document, refuse_swarms, resolve_document
from ..sweep.grid import parse_seeds
from .shuffling import shuffle
from .submissions import kind_of, policy_table

SECRET = "secret"
# Too many for a submission to try, and few enough for a spreadsheet to keep every digit.
_SECRET_SEEDS = 10**14


class Assignment:
    """`backend` and `seeds` are as the command line gives them."""

    def __init__(self, file: str, backend: str | None = None, seeds: str | None = None) -> None:
        self._document = document = open_document(file)
        refuse_swarms(document)
        self._scenario = scenario = check_table(document, (), document.data, Scenario)
        if not scenario.check:
            raise InputError(
                f"{document.name}: it has no [[check]] table, so there is nothing to grade. "
                'Add one, with lines like metric = "hit_ratio" and least = 0.5.'
            )
        self.checks = scenario.check
        self._baselines = {
            check.baseline: policy_table(document, ("check", position, "baseline"), check.baseline)
            for position, check in enumerate(self.checks)
            if check.baseline is not None
        }
        self.kind = kind_of(document, scenario.submission)
        needs_network = self.kind.needs_network or scenario.client or scenario.emulation.apps
        self.backend = backend or ("emulate" if needs_network else "simulate")
        if needs_network and self.backend != "emulate":
            raise InputError(
                f"--backend {backend}: only emulation runs this scenario. Leave it out."
            )
        self.seeds = self._choose_seeds(seeds)

    def baseline_positions(self) -> dict[str, int]:
        """By the name that a check gives it, each baseline's place among an experiment's runs."""
        # A table may go by its name in one check and by its label in another, and runs once.
        tables = list(self._baselines.values())
        distinct = [table for at, table in enumerate(tables) if table not in tables[:at]]
        return {name: distinct.index(table) for name, table in self._baselines.items()}

    def starters(self) -> list[str]:
        """The scenario's own names for the work that is to be handed in."""
        taken = [table.get("name") for table in self._baselines.values()]
        return [name for name in dict.fromkeys(self.kind.placeholders()) if name not in taken]

    def experiment(self, seed: int, with_baselines: bool) -> Experiment:
        """Without baselines its one policy is `none`."""
        document = self._document.unchanged_copy()
        document.data["seed"] = seed
        if self._scenario.submission.app_with is not None:
            document.data.get("emulation", {}).pop("apps", None)
        # Only the baselines are loaded: the scenario's other policies may name students' files.
        names = list(self._baselines) if with_baselines else []
        document.choose_policies([*names] or [{"name": "none"}])
        experiment = resolve_document(document)
        # Clients name their objects themselves.
        if self._scenario.submission.shuffle and not (
            experiment.site.server_port or experiment.clients
        ):
            shuffle(experiment, self.backend)
        return experiment

    def _choose_seeds(self, given: str | None) -> list[int]:
        own = self._scenario.submission.seeds
        if own is None:
            own = [self._scenario.seed]
        elif isinstance(own, int):
            own = list(range(1, own + 1))
        elif not 0 < len(set(own)) == len(own) <= MAX_SEEDS:
            problem = f"list from 1 to {MAX_SEEDS:,} seeds, each once."
            raise self._document.error(("submission", "seeds"), problem)
        if given is None:
            return own
        if given == SECRET:
            first = secrets.randbelow(_SECRET_SEEDS)
            return list(range(first, first + len(own)))
        seeds = parse_seeds(given)
        if len(seeds) > MAX_SEEDS:
            raise InputError(f"--seeds {given}: that is over {MAX_SEEDS:,} seeds. Use fewer.")
        return seeds
