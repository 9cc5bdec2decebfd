"""A look for each policy: its own colour, and a marker and dashes that also differ in grey."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.markers import MarkerStyle

from .figures import COLOURS

# Lengths of ink and gap, in line widths. With twelve markers, five of these give 60 pairs.
_DASHES = [(), (4, 2), (6, 1.5, 1, 1.5), (1, 1.5), (4, 1.5, 1, 1.5, 1, 1.5)]
_MARKERS = "os^Dvx+<>*pd"
_LEVELS = 16


class Look(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    marker: str

    def line(self, type_size: float) -> dict[str, Any]:
        """For Matplotlib. Markers are hollow, so that policies with equal results both show."""
        return {
            "color": self.colour,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "marker": self.marker,
            "markersize": type_size * (0.8 if self.marker in "*+" else 0.58),
            "markeredgewidth": type_size / 9,
            "markerfacecolor": "none",
        }

    def for_page(self) -> dict[str, str]:
        """For SVG: dashes for a line of width 2, and the marker's outline about the origin."""
        style: Any = MarkerStyle(self.marker)
        size = 12 if self.marker in "*+" else 9
        path = style.get_path().transformed(style.get_transform().frozen().scale(size, -size))
        strokes = path.to_polygons(closed_only=False)
        outline = "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in s) for s in strokes)
        dashes = " ".join(f"{2 * length:g}" for length in self.dashes) or "none"
        return {"colour": self.colour, "dashes": dashes, "marker": outline}


@cache
def looks(count: int) -> list[Look]:
    """The first ones are the same whatever the count."""
    return [
        Look(colour, _DASHES[at % len(_DASHES)], _MARKERS[at % len(_MARKERS)])
        for at, colour in enumerate(_colours(count))
    ]


def _colours(count: int) -> list[str]:
    """Beyond the palette, each is the farthest from all before it that shows well on white."""
    colours = COLOURS[:count]
    if count > len(colours):
        choices = np.array([*product(np.linspace(0, 1, _LEVELS), repeat=3)])
        choices = choices[abs(_oklab(choices)[:, 0] - 0.55) < 0.22]
        places, taken = _oklab(choices), _oklab(np.array([*map(to_rgb, colours)]))
        nearest = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1)
        while len(colours) < count:
            best = nearest.argmax()
            colours.append(to_hex(choices[best]))
            nearest = np.minimum(nearest, np.linalg.norm(places - places[best], axis=1))
    return colours


def _oklab(rgb: Any) -> Any:
    """Ottosson's colour space, in which distance follows what the eye sees. Lightness is first."""
    cones = [[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.63]]
    axes = [[0.2105, 0.7936, -0.0041], [1.978, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]
    return np.cbrt(rgb**2.2 @ np.array(cones).T) @ np.array(axes).T
