"""Turns a scenario into an experiment, refusing bad input before anything starts."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from random import Random
from typing import Any, get_args

from msgspec.structs import replace

from cachelab.cache_app.setting import Setting
from cachelab.topos.network import Link, Network
from cachelab.topos.readers.files import refuse_relationships
from cachelab.topos.readers.from_networkx import GRAPH_SOURCE, is_graph, read_graph
from cachelab.topos.selectors import select
from cachelab.topos.sources import is_built_in, load_network, split_source
from cachelab.topos.support.errors import suggest

from ..model.experiment import Experiment, longest_run
from ..model.grading_keys import CheckSection
from ..model.schema import FORMAT, Metric, Scenario, TopologySection
from .apps import resolve_apps
from .caches import resolve_capacities, with_routers
from .cautions import cautions
from .checking import check_table
from .clients import check_clients, resolve_clients
from .document import Document
from .events import resolve_events
from .limits import check_limits
from .policies import check_policies, resolve_policies
from .workload import resolve_workload

log = logging.getLogger(__name__)

DEFAULT_POLICIES = ("lce", "lfu")
MAX_INTERVALS = 100_000
_DEFAULT_INTERVALS = 20
_ORIGIN_COST, _ORIGIN_HOPS = 2000, 10
_LINK_FIGURES = ("bandwidth_mbps", "delay_ms", "loss_percent")


def load_experiment(
    source: str | os.PathLike[str] | Mapping[str, Any],
    policies: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
) -> Experiment:
    document = open_document(source)
    document.apply(policies, overrides or {}, DEFAULT_POLICIES)
    return resolve_document(document)


def open_document(source: str | os.PathLike[str] | Mapping[str, Any]) -> Document:
    document = Document.open(source)
    if document.data.get("format", FORMAT) not in range(1, FORMAT + 1):
        raise document.error(
            ("format",),
            f"this cachelab reads formats up to {FORMAT}. Upgrade it, or correct the number.",
        )
    return document


def resolve_document(document: Document) -> Experiment:
    """The document's policies are chosen and its keys set."""
    refuse_swarms(document)
    graph = _take_graph(document)
    scenario = check_table(document, (), document.data, Scenario)
    document.refuse_alternatives()
    for position, check in enumerate(scenario.check or ()):
        _require_limit(document, position, check)

    network = with_routers(document, scenario.caches, _network(document, scenario.topology, graph))
    resolve_apps(document, scenario.emulation)
    clients = resolve_clients(document, scenario, network)
    workload, catalog, site = resolve_workload(document, scenario, network, clients)
    duration = longest_run(workload.duration, clients)
    if scenario.topology.origin == "producers":
        candidates = [link.target for link in network.origin_links]
        catalog.producers = Random(f"{scenario.seed}/producers").choices(candidates, k=len(catalog))
    metrics = scenario.metrics
    if clients and not metrics.interval:
        # They may end long before their limit.
        metrics.interval = _round_interval(max(duration / 10, _DEFAULT_INTERVALS))
    interval = metrics.interval = resolve_interval(document, metrics.interval, duration)
    setting = Setting(
        network,
        catalog,
        resolve_capacities(document, scenario.caches, network, catalog, bool(site.server_port)),
        scenario.seed,
        metrics.hop_energy,
        metrics.distance_energy,
        metrics.cache_energy,
    )
    specs = resolve_policies(document, duration, setting.network)
    check_policies(document, specs, setting, metrics.expected)
    scenario.policy = []
    outages = resolve_events(document, scenario, setting.network, duration)
    notes = cautions(setting, specs, [*workload.user_nodes(), *(client.node for client in clients)])
    for note in notes:
        log.warning("%s", note)
    experiment = Experiment(
        document.name, scenario, setting, workload, specs, interval, site, outages, notes
    )
    experiment.clients = clients
    check_clients(document, experiment)
    check_limits(document, experiment)
    return experiment


def refuse_swarms(document: Document) -> None:
    if document.workload_kind() == "swarms":
        raise document.error(
            ("workload", "kind"), "swarms have no network of caches. Use `cachelab run` or `sweep`."
        )


def resolve_interval(document: Document, given: float | None, duration: float) -> float:
    interval = given or _round_interval(duration)
    if duration / interval > MAX_INTERVALS:
        raise document.error(
            ("metrics", "interval"), f"over {MAX_INTERVALS:,} intervals. Make the interval longer."
        )
    return interval


def _require_limit(document: Document, position: int, check: CheckSection) -> None:
    key = ("check", position)
    if check.metric is None:
        raise document.error(key, 'it has no metric. Add a line like metric = "ntc".')
    if check.metric not in get_args(Metric):
        hint = suggest(check.metric, get_args(Metric))
        raise document.error((*key, "metric"), f"there is no metric {check.metric!r}. {hint}")
    if check.least is None and check.most is None:
        raise document.error(key, "it has no limit. Add a line like least = 0.5 or most = 100.")
    if check.least is not None and check.most is not None and check.least > check.most:
        raise document.error((*key, "least"), "it is above `most`, so nothing passes. Swap them.")


def _take_graph(document: Document) -> Any:
    """The networkx graph given as the source, if any. Text takes its place, as in a file."""
    topology = document.data.get("topology")
    source = topology.get("source") if isinstance(topology, dict) else None
    if isinstance(source, os.PathLike):
        document.data["topology"]["source"] = os.path.abspath(document.folder / source)
    if not is_graph(source):
        return None
    document.data["topology"]["source"] = GRAPH_SOURCE
    return source


def _network(document: Document, section: TopologySection, graph: Any) -> Network:
    needs_costs = section.cost is None
    with document.at("topology", "source"):
        if graph is None:
            network = load_network(
                section.source, document.folder, section.relationships, needs_costs
            )
        else:
            refuse_relationships(section.relationships, "a networkx graph")
            network = read_graph(graph, needs_costs)
    if graph is None and not is_built_in(section.source):
        file, call = split_source(section.source)
        section.source = os.path.abspath(document.folder / os.path.expanduser(file)) + call
    has_producers = section.origin == "producers"
    if section.producers is not None and not has_producers:
        raise document.error(("topology", "producers"), 'this needs origin = "producers".')
    if section.origin_cost is None:
        section.origin_cost = 0 if has_producers else _ORIGIN_COST
    if section.origin_hops is None:
        section.origin_hops = 0 if has_producers else _ORIGIN_HOPS
    key, names = ("producers", section.producers) if has_producers else ("origin", section.origin)
    behind = list(network.nodes)
    if names is not None and names != "transit":
        with document.at("topology", key):
            behind = select(network, names, ["transit", "producers"])
    network = network.with_origin(behind, section.origin_cost, section.origin_hops)
    return replace(
        network,
        links=_with_figures(network.links, section, ""),
        origin_links=_with_figures(network.origin_links, section, "origin_"),
    )


def _with_figures(links: list[Link], section: TopologySection, prefix: str) -> list[Link]:
    values = {name: getattr(section, prefix + name) for name in _LINK_FIGURES}
    if not prefix:
        values["cost"] = values["reverse_cost"] = section.cost
    given = {name: value for name, value in values.items() if value is not None}
    return [replace(link, **given) for link in links] if given else links


def _round_interval(duration: float) -> float:
    """The shortest of 1, 2 or 5 × 10^n that makes no more than about 20 intervals."""
    least = duration / _DEFAULT_INTERVALS
    exponent = math.floor(math.log10(least))
    candidates = (float(f"{digit}e{exponent}") for digit in (1, 2, 5, 10))
    return next(candidate for candidate in candidates if candidate >= least * 0.95)
