"""Picks the kind of workload for a scenario or for stored results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cachelab.topos.support.errors import InputError

from .content import Content
from .interface import Kind, Report
from .output.stored import Stored, read_stored
from .scenario.document import Choice, Document
from .swarms.kind import Swarms
from .swarms.resolve import refuse_keys_of_swarms

CONTENT, SWARMS = Content(), Swarms()


def configure(document: Document, policies: Sequence[Choice], overrides: Mapping[str, Any]) -> Kind:
    """Chooses the document's policies and sets its keys, one of which may be the kind."""
    kind = _named(overrides.get("workload.kind", document.workload_kind()))
    document.apply(policies, overrides, kind.default_policies)
    kind = _named(document.workload_kind())
    if kind is CONTENT:
        refuse_keys_of_swarms(document)
    return kind


def kind_of(summary: Mapping[str, Any]) -> Kind:
    return _named(summary.get("workload"))


def read_folder(path: Path, metrics: Sequence[str] = ()) -> Stored:
    """`metrics` are wanted over time, beside the usual ones."""
    return read_stored(path, kind_of, metrics)


def report_on(folders: Sequence[Stored]) -> Report:
    kind = kind_of(folders[0].summary)
    for folder in folders:
        if (other := kind_of(folder.summary)) is not kind:
            raise InputError(
                f"{folder.path}: these results are of {other.name}, and share no metric with "
                f"those of {kind.name} in {folders[0].path}. Make a report for each kind."
            )
    return kind.report(folders)


def _named(workload: object) -> Kind:
    return SWARMS if workload == SWARMS.name else CONTENT
