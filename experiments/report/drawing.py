"""Lays a network out and draws it, with or without a load on each link."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cachelab.topos.network import Network

from ..output.views import MOST_NODES
from .figures import COLOURS, noting_missing_letters, styled_figure
from .layout import PAPER_TYPE

Points = NDArray[np.float64]

MOST_LINKS_DRAWN = 5000
_PIVOTS = 30
# Refining a layout weighs every pair of nodes.
_MOST_NODES_REFINED = 2000
_MOST_VECTOR_LINKS = 20_000
_MOST_NAMES_TRIED = 1000
_LONGEST_NAME = 28
# Around the nodes, as a share of the longer side, so that names fit.
_MARGIN = 0.07
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_SIDES = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]
_LOAD_COLOURS = LinearSegmentedColormap.from_list("load", ["#c9c9c9", COLOURS[1], "#8a2500"])


def network_map(network: Network) -> dict[str, Any]:
    """What a page needs to draw the network. It has no points if it is too large for that."""
    if len(network.links) > MOST_LINKS_DRAWN:
        return {"names": network.names[:MOST_NODES], "points": None}
    return {
        "names": network.names,
        "points": layout(network).round(4).tolist(),
        "links": [(link.source, link.target) for link in network.links],
        "gateways": [link.target for link in network.origin_links],
    }


def layout(network: Network) -> Points:
    """A point for each node, within the unit square. The same network gives the same points."""
    if len(network.names) <= 2:
        return np.array([(float(node), 0.0) for node in network.nodes])
    points = _by_coordinates(network) if _has_map(network) else _by_hops(_adjacency(network))
    return _normalised(_parted(_normalised(points)))


def network_image(
    network: Network,
    kind: str = "svg",
    loads: Sequence[float] | None = None,
    load_title: str = "",
    width: float | None = None,
) -> bytes:
    """A drawing as "svg", "pdf" or "png". `loads` has a number for each of `network.links`.

    With a `width`, in inches, it is just so wide and has a paper's type.
    """
    points = layout(network)
    shape = np.maximum(points.max(axis=0) + 2 * _MARGIN, 0.3)
    if width:
        size = width, width * min(1, shape[1] / shape[0]) + 0.7 * (loads is not None), PAPER_TYPE
    else:
        # A flat map is drawn wider, to leave as much room for names.
        flatness = 1 / math.sqrt(max(0.4, points.max(axis=0).min()))
        side = min(16, (6 + math.sqrt(len(points)) / 2.5) * flatness)
        size = shape[0] * side + (loads is not None), shape[1] * side, 10
    image = io.BytesIO()
    undated: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with styled_figure(*size) as figure, noting_missing_letters(matters=kind != "svg"):
        draw_network(figure.subplots(), network, points, loads, load_title, bool(width))
        trimmed = None if width else "tight"
        figure.savefig(image, format=kind, dpi=150, metadata=undated.get(kind), bbox_inches=trimmed)
    return image.getvalue()


def draw_network(
    axes: Axes,
    network: Network,
    points: Points,
    loads: Sequence[float] | None = None,
    load_title: str = "",
    is_for_paper: bool = False,
) -> None:
    """Draws the links, the nodes, and as many names as fit, those of the best linked first."""
    count, ends = len(points), _ends(network)
    diameter = float(np.clip(35 / count**0.33, 1, 9)) * (0.6 if is_for_paper else 1)
    is_dense = len(ends) > _MOST_VECTOR_LINKS
    lines = LineCollection(
        list(points[ends]), linewidths=0.1 if is_dense else 0.5 + diameter / 12, zorder=1
    )
    lines.set_rasterized(is_dense)
    if loads is None:
        lines.set_color("#8e969f")
    else:
        most = max(loads, default=0) or 1
        lines.set(array=np.array(loads), cmap=_LOAD_COLOURS, norm=Normalize(0, most))
        lines.set_linewidth([diameter * (0.1 + 0.5 * load / most) for load in loads])
        place: dict[str, Any] = {"shrink": 0.6, "label": load_title}
        if is_for_paper:
            title = load_title.replace(" (", "\n(")
            place = {"location": "bottom", "shrink": 0.8, "aspect": 30, "pad": 0.02, "label": title}
        axes.figure.colorbar(lines, ax=axes, format=EngFormatter(), **place)
    axes.add_collection(lines)
    guessed = [at is None for at in network.positions] if _has_map(network) else [False] * count
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=diameter**2,
        c=["white" if is_guess else COLOURS[0] for is_guess in guessed],
        edgecolors=COLOURS[0],
        linewidths=diameter / 8,
        rasterized=is_dense,
        zorder=2,
    )
    right, top = points.max(axis=0) + _MARGIN
    axes.set(xlim=(-_MARGIN, right), ylim=(-_MARGIN, top), aspect="equal")
    axes.set_axis_off()
    if any(guessed):
        note = "Hollow nodes have no coordinates, and stand by their neighbours."
        note = note.replace(", ", ",\n") if is_for_paper else note
        axes.text(0, 0, note, transform=axes.transAxes, va="top", size=8, color="#555555")
    _write_names(axes, network, points, diameter, is_for_paper)


def _write_names(
    axes: Axes, network: Network, points: Points, diameter: float, is_for_paper: bool
) -> None:
    """Puts each name on a side of its node where it covers no other name or node."""
    size = 10 if len(points) <= 30 else 8 if len(points) <= 150 else 6.5
    # Names may jut out of a figure that is trimmed to them afterwards.
    left, right = -math.inf, math.inf
    if is_for_paper:
        figure: Any = axes.figure
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        size, left, right = PAPER_TYPE - (len(points) > 30), 0, figure.get_figwidth() * 72
    axes.apply_aspect()
    # From here on, lengths are in typographic points.
    centres = axes.transData.transform(points) * 72 / axes.figure.dpi
    taken = np.hstack([centres - diameter / 2, centres + diameter / 2])
    degrees = np.bincount(_ends(network).ravel(), minlength=len(points))
    for node in np.argsort(-degrees, kind="stable")[:_MOST_NAMES_TRIED]:
        name = "".join(c if c.isprintable() else " " for c in network.names[node])
        if len(name) > _LONGEST_NAME:
            name = f"{name[: _LONGEST_NAME - 9]}…{name[-8:]}"
        letters = sum(1 if ord(c) > 0x2E7F else 0.72 if c.isupper() else 0.6 for c in name)
        half = np.array([letters, 1.1]) * size / 2
        for side in _SIDES:
            offset = side * (half + diameter / 2 + 1)
            low, high = centres[node] + offset - half, centres[node] + offset + half
            if low[0] < left or high[0] > right:
                continue
            if not ((taken[:, :2] < high) & (taken[:, 2:] > low)).all(axis=1).any():
                taken = np.vstack([taken, [*low, *high]])
                axes.annotate(
                    name,
                    tuple(points[node]),
                    tuple(offset - (side[0] * half[0], 0)),
                    textcoords="offset points",
                    ha=("center", "left", "right")[side[0]],
                    va="center",
                    size=size,
                    parse_math=False,
                    bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4},
                )
                break


def _ends(network: Network) -> NDArray[np.int32]:
    return np.array([(k.source, k.target) for k in network.links], np.int32).reshape(-1, 2)


def _adjacency(network: Network) -> Any:
    ends, count = _ends(network), len(network.names)
    one_way = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    return one_way + one_way.T


def _has_map(network: Network) -> bool:
    """False where so few nodes have a place of their own that a map would show little."""
    places = len(set(network.positions) - {None})
    return places >= max(3, len(network.names) * (0.25 if network.geographic else 0.75))


def _by_coordinates(network: Network) -> Points:
    known = np.array([position is not None for position in network.positions])
    points = np.array([position or (0, 0) for position in network.positions], float)
    if network.geographic:
        # The map is cut where it is emptiest, so that a Pacific network stays in one piece.
        east = np.sort(points[known, 0])
        gaps = np.diff(east, append=east[0] + 360)
        points[points[:, 0] <= east[gaps.argmax()], 0] += 360
        points[:, 0] *= max(0.2, math.cos(math.radians(points[known, 1].mean())))
    if not known.all():
        # Each node without coordinates goes to the mean of its neighbours.
        rows = sparse.csr_array(laplacian(_adjacency(network)))[~known]
        points[~known] = spsolve(rows[:, ~known], -rows[:, known] @ points[known])
    return points


def _by_hops(adjacency: Any) -> Points:
    """Distances follow hop counts: scaling from a few pivots, refined by stress majorisation."""
    count = adjacency.shape[0]
    rows, nearest = [], np.full(count, np.inf)
    for _ in range(min(_PIVOTS, count)):
        rows.append(shortest_path(adjacency, "D", unweighted=True, indices=nearest.argmax()))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.array(rows).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, weights, _ = np.linalg.svd(squares, full_matrices=False)
    points: Points = vectors[:, :2] * np.sqrt(weights[:2])
    if count > _MOST_NODES_REFINED:
        return points
    hops = shortest_path(adjacency, "D", unweighted=True)
    # Nodes that the pivots cannot tell apart need a nudge.
    points = _normalised(points) * hops.max() + np.random.default_rng(1).normal(0, 0.01, (count, 2))
    np.fill_diagonal(hops, np.inf)
    closeness = 1 / hops
    inverse = np.linalg.inv(np.diag((closeness**2).sum(axis=1)) - closeness**2 + 1 / count)
    for _ in range(min(300, 100_000 // count)):
        push = closeness / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (push.sum(axis=1, keepdims=True) * points - push @ points)
    return points


def _parted(points: Points) -> Points:
    """Moves nodes that would hide each other a little apart."""
    room = min(0.025, 0.17 / math.sqrt(len(points)))
    # Nodes on one spot go on a spiral around it.
    _, spot = np.unique(np.round(points / room * 4), axis=0, return_inverse=True)
    order = np.argsort(spot.ravel(), kind="stable")
    sorted_spots = spot.ravel()[order]
    turn = np.empty(len(points))
    turn[order] = np.arange(len(points)) - np.searchsorted(sorted_spots, sorted_spots)
    angle = turn * _GOLDEN_ANGLE
    points = points + (0.6 * room * np.sqrt(turn) * [np.cos(angle), np.sin(angle)]).T
    for _ in range(30 if len(points) <= _MOST_NODES_REFINED else 0):
        one, other = KDTree(points).query_pairs(room, output_type="ndarray").T
        apart = points[one] - points[other]
        distance = np.maximum(np.linalg.norm(apart, axis=1, keepdims=True), 1e-12)
        step = apart / distance * (room - distance) / 3
        np.add.at(points, one, step)
        np.subtract.at(points, other, step)
    return points


def _normalised(points: Points) -> Points:
    moved: Points = points - points.min(axis=0)
    return moved / (float(moved.max()) or 1)
