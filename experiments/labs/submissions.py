"""What can be submitted: a policy, an eviction for one of the scenario's policies, or a Ryu app.

All that differs between the kinds is here. A new one extends `Submitted`; `kind_of` picks it.
"""

import logging
import os
import re
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

from cachelab.cache_app.plugins import Registry, is_in_file
from cachelab.cache_app.policies.registry import evictions, policies
from cachelab.topos.support.errors import InputError, RunError, suggest

from ..model.experiment import Experiment
from ..model.grading_keys import SubmissionSection
from ..scenario.apps import locate_app
from ..scenario.cautions import cautions
from ..scenario.document import Document, Key
from ..scenario.policies import check_policies, resolve_policies
from .rules import Rules

log = logging.getLogger(__name__)

LABEL = "submission"
Table = dict[str, Any]

_CLASS = re.compile(r"^class[ \t]+(\w+)[ \t]*\(([^)]{0,200})\)", re.MULTILINE)


class Submitted(ABC):
    """A kind of submission, for one scenario. A submission is named as `file.py:Class`."""

    noun: ClassVar[str]
    # The name of its base class, or how that ends.
    base: ClassVar[str]
    # Whether only emulation can run it.
    needs_network: ClassVar[bool] = False

    def __init__(self, document: Document, section: SubmissionSection) -> None:
        self._document, self._section = document, section

    @abstractmethod
    def placeholders(self) -> list[str]:
        """What the scenario itself names in this role. The starter file is among them."""

    @abstractmethod
    def table(self, name: str) -> Table:
        """The [[policy]] table with which it runs. None of its code runs yet."""

    def classes_in(self, source: str) -> list[str]:
        """Those that look like a submission, and that no other extends. Nothing is run."""
        found: list[str] = []
        extended: set[str] = set()
        for name, listed in _CLASS.findall(source):
            bases = re.findall(r"\w+", listed)
            if any(base.endswith(self.base) or base in found for base in bases):
                found.append(name)
                extended.update(bases)
        return [name for name in dict.fromkeys(found) if name not in extended]

    def install(self, name: str, experiment: Experiment) -> None:
        """Makes the submission the experiment's last run. Raises Refusal if it breaks a rule."""
        table, scenario = self.table(name), experiment.scenario
        data = {"format": scenario.format, "policy": [table | {"label": LABEL}]}
        document, setting = Document(data, LABEL, self._folder_for(name)), experiment.setting
        rules = Rules(scenario)
        setting.confinement = rules.confinement
        try:
            specs = resolve_policies(document, experiment.workload.duration, setting.network)
            check_policies(document, specs, setting, scenario.metrics.expected)
        except InputError as error:
            # It is the submission's fault, so no bad input. The place in a document that nobody
            # wrote would only mislead.
            raise RunError(str(error).partition(": ")[2]) from None
        rules.check_policy(specs[0], table)
        for caution in cautions(setting, specs, ()):
            log.warning("%s", caution)
        experiment.policies.append(specs[0])

    def _folder_for(self, name: str) -> Path:
        """What the paths in its table are relative to."""
        return self._document.folder


class SubmittedPolicy(Submitted):
    noun, base = "policy", "Policy"

    def placeholders(self) -> list[str]:
        return [str(table.get("name")) for table in self._document.policy_tables()]

    def table(self, name: str) -> Table:
        called = [] if is_in_file(name) else _tables_called(self._document, name)
        return called[0] if len(called) == 1 else {"name": _locate(policies, name)}

    def _folder_for(self, name: str) -> Path:
        """An eviction that the class names is the student's own, if its file lies beside it."""
        own = Path(name.rpartition(":")[0]).parent
        # A class that does not load is reported with its table.
        with suppress(InputError):
            if is_in_file(name):
                eviction = str(policies.load(_locate(policies, name)).eviction)
                if is_in_file(eviction) and os.path.isfile(own / eviction.rpartition(":")[0]):
                    return own
        return self._document.folder


class SubmittedEviction(Submitted):
    noun, base = "eviction", "Eviction"

    def placeholders(self) -> list[str]:
        return [str(self._host().get("eviction"))]

    def table(self, name: str) -> Table:
        return self._host() | {"eviction": _locate(evictions, name)}

    def _host(self) -> Table:
        key = "submission", "eviction_of"
        return policy_table(self._document, key, str(self._section.eviction_of))


class SubmittedApp(Submitted):
    """It takes the place of the scenario's own apps. The baselines run without any."""

    noun, base, needs_network = "app", "App", True

    def placeholders(self) -> list[str]:
        return list(self._document.data.get("emulation", {}).get("apps", []))

    def table(self, name: str) -> Table:
        return policy_table(self._document, ("submission", "app_with"), str(self._section.app_with))

    def install(self, name: str, experiment: Experiment) -> None:
        try:
            experiment.scenario.emulation.apps = [locate_app(name, Path())]
        except InputError as error:
            if not os.path.isfile(name.rpartition(":")[0] if is_in_file(name) else name):
                raise
            raise RunError(str(error)) from None
        super().install(name, experiment)


def kind_of(document: Document, section: SubmissionSection) -> Submitted:
    if section.app_with is not None:
        if section.eviction_of is not None:
            raise document.error(("submission", "app_with"), "it cannot go with eviction_of.")
        return SubmittedApp(document, section)
    kind = SubmittedPolicy if section.eviction_of is None else SubmittedEviction
    return kind(document, section)


def policy_table(document: Document, key: Key, name: str) -> Table:
    """The scenario's policy with this label or name; else a built-in one, with its defaults."""
    called = _tables_called(document, name)
    if len(called) > 1:
        raise document.error(key, f"several policies are called {name!r}. Name one by its label.")
    if called:
        return called[0]
    labels = [str(table["label"]) for table in document.policy_tables() if "label" in table]
    if name not in policies.names():
        hint = suggest(name, [*labels, *policies.names()])
        raise document.error(key, f"there is no policy {name!r}. {hint}")
    return {"name": name}


def _tables_called(document: Document, name: str) -> list[Table]:
    tables = document.policy_tables()
    labelled = [table for table in tables if table.get("label") == name]
    return labelled or [table for table in tables if table.get("name") == name]


def _locate(registry: Registry[Any], name: str) -> str:
    located = registry.locate(name, Path())
    if is_in_file(name) and not os.path.isfile(located.rpartition(":")[0]):
        raise InputError(f"there is no file {name.rpartition(':')[0]!r}. Check the path.")
    return located
