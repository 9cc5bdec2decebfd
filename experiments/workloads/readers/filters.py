"""Which rows of a trace count as requests, by their status, method and operation."""

import re
from collections.abc import Callable
from http import HTTPStatus

from ..schema import Filter

# The key of [workload] for each column, in the order in which they are applied.
KEYS = {"status": "statuses", "method": "methods", "operation": "operations"}
NOT_MODIFIED = "304"
METHODS = "get head post put delete connect options trace patch purge propfind"
_ANSWERED = {"200", "203", "206", NOT_MODIFIED}
_READS = re.compile(r"(\w+\.)?(get|gets|mget|read|r|lookup|fetch)([_. ].*)?", re.IGNORECASE)
_OTHERS = re.compile(
    rf"(\w+\.)?({METHODS.replace(' ', '|')}|set|add|replace|cas|append|prepend|incr|decr|touch|"
    r"del|remove|write|w|insert|update|copy|list)([_. ].*)?",
    re.IGNORECASE,
)
_STATUS = re.compile(r"(?:\w+/)?(\d{3})(?:,0+| \D*)?", re.ASCII)
_CODES = {str(status.value) for status in HTTPStatus}

# Gives the reason to leave out the row of a cell, or None.
Rule = Callable[[str], str | None]


def status_of(cell: str) -> str:
    """The code in "200 OK", "200.0" or "TCP_MISS/200"."""
    if match := _STATUS.fullmatch(cell):
        return match[1]
    try:
        return f"{float(cell):g}"
    except ValueError:
        return cell


def is_known(column: str, cell: str) -> bool:
    """Whether the cell is what a column of this name should hold."""
    if column == "status":
        return status_of(cell) in _CODES
    return bool(_READS.fullmatch(cell) or _OTHERS.fullmatch(cell))


def rule(column: str, given: Filter | None) -> Rule:
    if given is None:
        return {"status": _status, "method": _method, "operation": _operation}[column]
    listed = given if isinstance(given, list) else str(given).split(",")
    kept = {str(value).strip().casefold() for value in listed}

    def by_list(cell: str) -> str | None:
        value = status_of(cell) if column == "status" else cell
        return None if "all" in kept or value.casefold() in kept else f"with another {column}"

    return by_list


def _status(cell: str) -> str | None:
    if status_of(cell) in _ANSWERED:
        return None
    return "redirected" if status_of(cell).startswith("3") else "with an error or no content"


def _method(cell: str) -> str | None:
    return "not GET" if not _READS.fullmatch(cell) else None


def _operation(cell: str) -> str | None:
    """One that is not known counts, with a warning."""
    if not cell:
        return "with no operation"
    return "not reads" if _OTHERS.fullmatch(cell) and not _READS.fullmatch(cell) else None
