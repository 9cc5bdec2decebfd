"""Resolves a scenario's own commands: its clients, and the one that starts its server."""

import os

from cachelab.cache_app.policies.base import ScheduledPolicy
from cachelab.topos.network import Network
from cachelab.topos.selectors import select

from ..model.experiment import Client, Experiment
from ..model.future import knows_future
from ..model.schema import Scenario
from .document import Document, Key

_MOST_CLIENTS = 1000


def resolve_clients(document: Document, scenario: Scenario, network: Network) -> list[Client]:
    """Also writes the defaults that it chose into `scenario`."""
    clients = []
    for place, table in enumerate(scenario.client or ()):
        if table.node is None or table.command is None:
            lacking = 'node = "NAME"' if table.command else 'command = "curl localhost/objects/0"'
            raise document.error(("client", place), f"it is incomplete. Add a line like {lacking}.")
        _refuse_nul(document, ("client", place, "command"), table.command)
        with document.at("client", place, "node"):
            nodes = select(network, table.node)
        clients += [Client(place, n, table.command, table.start, table.time_limit) for n in nodes]
    if len(clients) > _MOST_CLIENTS:
        raise document.error(("client",), f"a run takes {_MOST_CLIENTS:,} clients. Use fewer.")
    if command := scenario.catalog.command:
        _refuse_nul(document, ("catalog", "command"), command)
        if scenario.catalog.server is None:
            problem = "say on which port it listens. Add a line like server = 8000."
            raise document.error(("catalog", "command"), problem)
    if clients or command:
        folder = document.file(("emulation", "folder"), scenario.emulation.folder or ".")
        if not folder.is_dir():
            raise document.error(("emulation", "folder"), "it is a file. Name a folder.")
        scenario.emulation.folder = os.path.abspath(folder)
    if clients:
        if document.data.get("workload", {}).get("pace", "real") != "real":
            problem = 'clients go by the clock, so the workload beside them must. Use "real".'
            raise document.error(("workload", "pace"), problem)
        scenario.workload.pace = "real"
    return clients


def check_clients(document: Document, experiment: Experiment) -> None:
    """Nobody knows in advance what a client will ask for."""
    if not experiment.clients:
        return
    for position, spec in enumerate(experiment.policies):
        policy = spec.create()
        if isinstance(policy, ScheduledPolicy) and policy.demand == "oracle":
            problem = 'no oracle knows what clients will ask for. Use "measured".'
            raise document.error(("policy", position, "demand"), problem)
        if knows_future(spec):
            problem = "Belady must know the requests in advance. Use it on the run's saved trace."
            raise document.error(("policy", position, "eviction"), problem)


def _refuse_nul(document: Document, key: Key, command: str) -> None:
    if "\0" in command:
        raise document.error(key, "it has a NUL character, which no command can. Remove it.")
