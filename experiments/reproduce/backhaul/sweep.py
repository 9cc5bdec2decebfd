"""Varies one property of the instances, and draws a measure of the results against it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from ...metrics.confidence import NOT_NEGATIVE, Estimate, Range
from ..games import plot_estimates
from ..study import Study
from .runs import Algorithm, Case, Result, compare, label

CLOSE, COMPARABLE = 1.05, 1.10

# The results on one instance.
Trial = Mapping[Algorithm, Result]
Measure = Callable[[Trial, Algorithm], float]


def ratio_to(baseline: Algorithm) -> Measure:
    return lambda trial, algorithm: trial[algorithm].cost / trial[baseline].cost


def gain_over(baseline: Algorithm) -> Measure:
    return lambda trial, algorithm: trial[baseline].cost / trial[algorithm].cost


def iterations(trial: Trial, algorithm: Algorithm) -> float:
    return trial[algorithm].iterations


class Sweep:
    """Every algorithm on the same instances. Each panel has a case for each value of `varied`."""

    def __init__(
        self,
        study: Study,
        panels: Mapping[str, Case],
        varied: str,
        values: Sequence[Any],
        algorithms: Sequence[Algorithm],
        seeds: int,
    ) -> None:
        self.panels, self.values, self.algorithms = list(panels), values, algorithms
        self._study, self._varied = study, varied
        cases = {(p, v): panels[p]._replace(**{varied: v}) for p in panels for v in values}
        calls = [(case, seed + 1, algorithms) for case in cases.values() for seed in range(seeds)]
        results = iter(study.map(compare, calls))
        self.trials = {point: [next(results) for _ in range(seeds)] for point in cases}

    def samples(self, panel: str, algorithm: Algorithm, measure: Measure) -> list[list[float]]:
        """By value and seed."""
        return [[measure(t, algorithm) for t in self.trials[panel, v]] for v in self.values]

    def curves(self, algorithm: Algorithm, measure: Measure) -> list[list[list[float]]]:
        """By panel, value and seed."""
        return [self.samples(panel, algorithm, measure) for panel in self.panels]

    def curve(self, panel: str, algorithm: Algorithm, measure: Measure) -> list[Estimate]:
        return [Estimate.of(point) for point in self.samples(panel, algorithm, measure)]

    def points(self, algorithm: Algorithm, measure: Measure) -> list[Estimate]:
        return [point for panel in self.panels for point in self.curve(panel, algorithm, measure)]

    def ends(self, algorithm: Algorithm, measure: Measure) -> str:
        curves = {panel: self.curve(panel, algorithm, measure) for panel in self.panels}
        return ", ".join(f"{c[0].mean:.2f} → {c[-1].mean:.2f} ({p})" for p, c in curves.items())

    def draw(
        self,
        name: str,
        caption: str,
        measure: Measure,
        without: Algorithm = "",
        within: Range = NOT_NEGATIVE,
        **style: str,
    ) -> None:
        """A figure, and the table of its points."""
        rows, is_count = [], measure is iterations
        form = ",.0f" if is_count else ".3f"
        with self._study.figure(name, caption) as figure:
            for axes, panel in zip(figure.subplots(1, 2, sharey=True), self.panels, strict=True):
                curves = {
                    label(algorithm): self.curve(panel, algorithm, measure)
                    for algorithm in self.algorithms
                    if algorithm != without
                }
                plot(axes, self.values, curves, within)
                axes.set(title=panel, **style)
                if is_count:
                    # The usual labels of a log axis are formulas, which the style turns off.
                    axes.yaxis.set_major_formatter("{x:,.0f}")
                    axes.tick_params(which="minor", labelleft=False)
                rows += [
                    {"panel": panel, self._varied: value}
                    | {title: format(curve[position], form) for title, curve in curves.items()}
                    for position, value in enumerate(self.values)
                ]
            legend = axes.get_legend_handles_labels()
            figure.legend(*legend, loc="outside upper center", ncols=5, frameon=False)
        self._study.table(name, "The same points.", rows)


def plot(
    axes: Axes,
    values: Sequence[Any],
    curves: Mapping[str, Sequence[Estimate]],
    within: Range = NOT_NEGATIVE,
) -> None:
    for title, curve in curves.items():
        plot_estimates(axes, dict(zip(values, curve, strict=True)), title, within, ms=3)
    axes.set_xticks(values)


def span(points: Sequence[Estimate], spec: str = ".2f") -> str:
    return f"{min(points):{spec}} to {max(points):{spec}}"


def logarithm(measure: Measure) -> Measure:
    return lambda trial, algorithm: math.log(measure(trial, algorithm))
