"""What the user chooses about the charts: --metric, --log, --label and --width."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from cachelab.topos.support.errors import InputError, suggest

# In inches. Two-column papers differ a little; these fit those of ACM, IEEE and USENIX.
_WIDTHS = {"column": 3.33, "page": 7.0}
_PER_INCH = {"in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
_NARROWEST, _WIDEST = 2, 20


@dataclass(frozen=True)
class Choices:
    # Empty for the usual ones.
    metrics: Sequence[str] = ()
    # "y" is a metric's axis, and "x" the axis of what it is drawn against.
    log: Collection[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    # Of the files, in inches; None for a screen.
    width: float | None = None

    @classmethod
    def parse(
        cls, metrics: Sequence[str], log: Sequence[str], labels: Sequence[str], width: str | None
    ) -> "Choices":
        for axis in set(_listed(log)) - {"x", "y"}:
            raise InputError(f"--log {axis}: write y for the metrics' axis, or x for the other.")
        named: dict[str, str] = {}
        for label in labels:
            key, equals, text = (part.strip() for part in label.partition("="))
            if not key or not equals:
                raise InputError(f"--label {label}: write KEY=TEXT, as in --label 'ntc=Cost'.")
            if key in named:
                raise InputError(f"--label {key}: it is given twice. Remove one.")
            named[key] = text
        return cls(_listed(metrics), _listed(log), named, None if width is None else _inches(width))

    def checked(
        self, usual: Sequence[str], present: Collection[str], axes: Sequence[str]
    ) -> "Choices":
        """For results with the `present` metrics, drawn against `axes`, of which the first is x.

        The answer lists its metrics, and has its labels by their full keys.
        """
        for metric in self.metrics:
            if metric not in present:
                hint = suggest(metric, present) if present else "No run has finished."
                raise InputError(f"--metric {metric}: these results have no such metric. {hint}")
        metrics, labels = list(self.metrics or usual), {}
        for key, text in self.labels.items():
            if key == "y" and len(metrics) != 1:
                raise InputError("--label y: choose one --metric, or write its name in place of y.")
            full = metrics[0] if key == "y" else axes[0] if key == "x" and axes else key
            if full not in (drawn := [*metrics, *axes]):
                hint = f"Add --metric {key}." if key in present else suggest(key, drawn)
                raise InputError(f"--label {key}: no axis shows this. {hint}")
            if full in labels:
                raise InputError(f"--label {key}: {full} is given twice. Remove one.")
            labels[full] = text
        return Choices(metrics, self.log, labels, self.width)


def _listed(options: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(item.strip() for option in options for item in option.split(",")))


def _inches(width: str) -> float:
    if width in _WIDTHS:
        return _WIDTHS[width]
    match = re.fullmatch(r"\s*([0-9]*\.?[0-9]+)\s*([a-z]+)\s*", width)
    if not match or match[2] not in _PER_INCH:
        raise InputError(
            f"--width {width}: write column, page, or a length such as 8.5cm, 85mm, 3.3in or 240pt."
        )
    inches = float(match[1]) / _PER_INCH[match[2]]
    if not _NARROWEST <= inches <= _WIDEST:
        raise InputError(f"--width {width}: use a width from {_NARROWEST}in to {_WIDEST}in.")
    return inches
