"""Reads an output folder back."""

import csv
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Protocol

import msgspec
import tomli

from cachelab.topos.support.errors import InputError

from ..metrics.quantities import quantity
from ..scenario.paths import with_paths
from .files import FORMAT
from .views import VIEWS_FILE, VIEWS_FORMAT, Views

_MOST_BYTES_COMPARED = 20_000_000

# An interval's end, and those of the metrics that have a value for it.
Series = dict[float, dict[str, float]]


@dataclass
class Stored:
    path: Path
    summary: dict[str, Any]
    scenario_text: str
    scenario: dict[str, Any]
    # By run; empty without timeseries.csv.
    series: list[Series]
    views: Views | None

    @property
    def runs(self) -> list[dict[str, Any]]:
        return list(self.summary["runs"])

    @property
    def seed(self) -> int:
        return int(self.scenario["seed"])

    @property
    def warmup(self) -> float:
        """Seconds. The scenario may give it in requests."""
        return float(self.summary.get("warmup_seconds", self.scenario["workload"].get("warmup", 0)))

    def conditions(self) -> dict[str, Any]:
        """All that decides the results but the seed, by dotted key."""
        flat = dict(_dotted(with_paths(self.scenario, self._identity)))
        del flat["seed"]
        backend = self.runs[0]["backend"] if self.runs else None
        return flat | {"backend": backend, "version": self.summary["version"]}

    def _identity(self, relative: str) -> str:
        """Paths are stored relative to the folder, so one file has many spellings."""
        path = Path(os.path.realpath(self.path / relative))
        try:
            if path.is_file() and path.stat().st_size <= _MOST_BYTES_COMPARED:
                return f"{path.name} ({hashlib.sha256(path.read_bytes()).hexdigest()[:12]})"
        except OSError:
            pass
        return str(path)


class ResultFormat(Protocol):
    """What the kind of workload knows about its files."""

    series_metrics: ClassVar[Sequence[str]]
    newer_series_metrics: ClassVar[Sequence[str]]

    def check_summary(self, summary: Mapping[str, Any]) -> None: ...

    def is_drawn(self, row: Mapping[str, str]) -> bool: ...


def is_sweep(path: Path) -> bool:
    return os.path.isfile(path / "plan.json") and not os.path.exists(path / "summary.json")


def read_stored(
    path: Path,
    format_of: Callable[[Mapping[str, Any]], ResultFormat],
    metrics: Sequence[str] = (),
) -> Stored:
    """Only summary.json and scenario.toml must be there. `format_of` gets the summary.

    The series get the kind's usual metrics, and those of `metrics` that timeseries.csv has.
    """
    if is_sweep(path):
        raise InputError(
            f"{path}: this is a sweep, which has a report of its own. "
            f"Name it alone, or name folders in {path / 'points'}."
        )
    with reading(path / "summary.json") as file:
        summary = read_json(file)
        if missing := {"version", "complete", "error", "runs"} - summary.keys():
            raise KeyError(min(missing))
        kind = format_of(summary)
        kind.check_summary(summary)
    with reading(path / "scenario.toml") as file:
        text = file.read_text(encoding="utf-8")
        scenario = tomli.loads(text)
        msgspec.convert(scenario, _ScenarioKeys)
    stored = Stored(path, summary, text, scenario, [{} for _ in summary["runs"]], None)
    if (path / "timeseries.csv").exists():
        with reading(path / "timeseries.csv") as file:
            labels = [run["label"] for run in stored.runs]
            stored.series = _read_series(file, labels, kind, metrics)
    if (path / VIEWS_FILE).exists():
        with reading(path / VIEWS_FILE) as file:
            stored.views = msgspec.convert(read_json(file, VIEWS_FORMAT), Views)
            if len(stored.views.runs) != len(stored.runs):
                raise ValueError("its runs are not those of summary.json")
    return stored


class _WorkloadKeys(msgspec.Struct):
    warmup: float = 0


class _ScenarioKeys(msgspec.Struct):
    seed: int
    workload: _WorkloadKeys


@contextmanager
def reading(file: Path, fix: str = "Name a folder as `cachelab run` wrote it.") -> Iterator[Path]:
    try:
        yield file
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. {fix}") from None
    except KeyError as error:
        raise InputError(f"{file}: the key {error} is missing. {fix}") from None
    except (ValueError, TypeError, AttributeError, csv.Error, msgspec.ValidationError) as error:
        raise InputError(f"{file}: this file is damaged ({error}). {fix}") from None


def read_json(file: Path, known_format: int = FORMAT) -> dict[str, Any]:
    data: dict[str, Any] = json.loads(file.read_text(encoding="utf-8"))
    if data["format"] > known_format:
        raise InputError(
            f"{file}: it has format {data['format']}, and this release reads up to "
            f"{known_format}. Upgrade cachelab."
        )
    return data


def _read_series(
    file: Path, labels: list[str], kind: ResultFormat, metrics: Sequence[str]
) -> list[Series]:
    series: dict[str, Series] = {}
    optional = [*kind.newer_series_metrics, *metrics]
    with file.open(newline="", encoding="utf-8") as lines:
        for row in csv.DictReader(lines):
            is_idle = not kind.is_drawn(row)
            series.setdefault(row["label"], {})[float(row["time"])] = {
                key: float(row[key])
                for key in [*kind.series_metrics, *filter(row.get, optional)]
                if not (is_idle and quantity(key).needs_requests)
            }
    # A label that looks like a formula was written with a leading quote.
    return [series.get(label) or series.get(f"'{label}", {}) for label in labels]


def _dotted(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if key == "policy":
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _dotted(item, f"{key}.{inner}" if key else inner)
    else:
        yield key, value
