"""Figure 6, and the overhead of section VI."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..study import Study
from .runs import Agreement

_METRICS = {"byte_hit_ratio": "Byte-hit ratio", "footprint_reduction": "Footprint reduction"}
_CLAIMED_GAINS = {"byte_hit_ratio": 0.16, "footprint_reduction": 0.47}

# By map, and then by radius.
Bargains = Mapping[str, Mapping[int, Agreement]]


def compare(
    study: Study, baselines: Mapping[str, Mapping[str, Mapping[str, Any]]], bargains: Bargains
) -> None:
    results = {
        name: {**baselines[name], **{f"FIN{r}": run.metrics for r, run in by_radius.items()}}
        for name, by_radius in bargains.items()
    }
    labels, radii = (list(next(iter(table.values()))) for table in (results, bargains))

    def values(label: str, metric: str) -> Any:
        return np.array([by_label[label][metric] for by_label in results.values()])

    caption = "Figure 6. The small cache. The digit after NS and FIN is the radius."
    with study.figure("figure-6", caption) as figure:
        width, places = 0.85 / len(labels), np.arange(len(results))
        for axes, (metric, title) in zip(figure.subplots(1, 2), _METRICS.items(), strict=True):
            bars = [
                axes.bar(places + position * width, values(label, metric), width)
                for position, label in enumerate(labels)
            ]
            axes.set_xticks(places + width * (len(labels) - 1) / 2, results)
            axes.set(xlabel="Network", ylabel=title)
        figure.legend(bars, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    rows = [
        {"network": name, "policy": label, **{key: metrics[key] for key in _METRICS}}
        for name, by_label in results.items()
        for label, metrics in by_label.items()
    ]
    study.table("performance", "Figure 6 in figures.", rows)

    hits = np.array([values(label, "byte_hit_ratio") for label in labels])
    study.claim(
        "LRU has the lowest byte-hit ratio",
        paper="lowest",
        measured=f"LRU {_span(hits[0])}, NS1 {_span(hits[1])}, NS4 {_span(hits[2])}",
        holds=(hits[0] < hits[1:]).all(),
    )
    for metric, claimed in _CLAIMED_GAINS.items():
        for radius in radii:
            gains = values(f"FIN{radius}", metric) / values("NS4", metric) - 1
            study.claim(
                f"{_METRICS[metric]}: FIN at radius {radius} beats NS4",
                paper=f"+{claimed:.0%} or more",
                measured=_span(gains, "+.1%"),
                holds=gains.min() >= claimed,
            )
    near, far = (values(label, "footprint_reduction") for label in ("NS1", "NS4"))
    study.claim(
        "NS4 reduces the footprint less than NS1",
        paper="less",
        measured=f"NS4 {_span(far)}, NS1 {_span(near)}",
        holds=(far < near).all(),
    )


def overhead(study: Study, bargains: Bargains) -> None:
    rows = [
        {
            "network": name,
            "radius": radius,
            "values sent": run.details["values_per_iteration"],
            "equation 18": run.details["values_per_iteration_by_formula"],
            "fairness (Jain)": run.details["fairness"],
        }
        for name, by_radius in bargains.items()
        for radius, run in by_radius.items()
    ]
    caption = "Values sent in one iteration. Equation 18 assumes that all objects are priced."
    study.table("overhead", caption, rows)


def _span(values: Any, spec: str = ".2f") -> str:
    return f"{values.min():{spec}} to {values.max():{spec}}"
