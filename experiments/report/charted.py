"""What the reports of runs, swarms and sweeps share: charts that follow the user's choices."""

import logging
import re
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Any

from .choices import Choices
from .layout import Chart, for_file, for_page

log = logging.getLogger(__name__)


class ChartedReport(ABC):
    _choices = Choices()

    def choose(self, choices: Choices) -> None:
        """Raises InputError if the choices do not fit the results. Call it before drawing."""
        self._choices = choices
        for note in dict.fromkeys(n for chart in self._charts.values() for n in chart.notes()):
            log.warning("%s", note)

    @abstractmethod
    def text(self, destination: Path) -> str:
        """The page. `destination` is its folder, from which its links start."""

    def tables(self) -> dict[str, str]:
        """The files that go beside the page, by name."""
        return {}

    def figures(self, kind: str) -> dict[str, bytes]:
        """By file name, as "svg" or "pdf"."""
        images = {}
        for number, (name, chart) in enumerate(self._charts.items(), 1):
            # A policy names its own figures, so two may come to the same file name.
            stem = re.sub(r"[^\w-]", "_", name)
            stem += f"-{number}" if f"{stem}.{kind}" in images else ""
            images[f"{stem}.{kind}"] = for_file(chart, kind, self._choices.width)
        return images

    @abstractmethod
    def _chart(self, choices: Choices) -> dict[str, Chart]:
        """Checks the choices, and gives the charts by name."""

    @cached_property
    def _charts(self) -> dict[str, Chart]:
        return {name: chart for name, chart in self._chart(self._choices).items() if chart.panels}

    def _for_page(self) -> dict[str, dict[str, Any]]:
        return {name: for_page(chart) for name, chart in self._charts.items()}
