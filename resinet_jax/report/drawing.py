"""Still pictures of a network and of a plan, for notebooks and figures."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import networkx as nx
import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.networks.equipment import supply_of
from resinet_jax.networks.simple import display_name
from resinet_jax.report.figures import BLUE, GREEN, ORANGE, drawable
from resinet_jax.report.positions import positions
from resinet_jax.report.wording import net_change

Positions = Mapping[Hashable, tuple[float, float]]
Link = Sequence[Hashable]

_NODE, _LINK = "#4a4f57", "#979ea8"
_DASHES = (0, (2, 1.2))
_MAP_INCHES, _LEGEND_INCHES = 11.0, 0.35
_NAME_STYLE: dict = {"fontsize": 9, "zorder": 5, "path_effects": [withStroke(linewidth=3, foreground="w")]}
_NAME_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_MOST_NAMED_NODES = 50
_SHORT = 0.012  # Of the map's extent. A shorter link cannot be seen without a mark.


def draw_network(
    axes: Axes, network: nx.Graph, positions: Positions, *, removed: Iterable[Link] = (), added: Iterable[Link] = ()
) -> None:
    """Removed links are dashed and crossed, and added ones solid. `network` may hold either or not."""
    removed, added = list(removed), list(added)
    marked = {frozenset(link) for link in (*removed, *added)}
    kept = _segments([link for link in network.edges() if frozenset(link) not in marked], positions)
    fineness = float(np.clip(26 / np.sqrt(1 + len(kept)), 0.15, 1.0))
    axes.add_collection(LineCollection(list(kept), colors=_LINK, linewidths=fineness, zorder=1))
    x, y = np.array([positions[node] for node in network]).reshape(-1, 2).T
    areas = fineness**1.5 * (4 + 4 * np.minimum([degree for _, degree in network.degree], 25))
    axes.scatter(x, y, s=areas, color=_NODE, alpha=min(1, 2 * fineness), linewidths=0, zorder=2)
    width = float(np.clip(12 / np.sqrt(1 + len(marked)), 0.6, 2))
    new, old = _segments(added, positions), _segments(removed, positions)
    axes.add_collection(LineCollection(list(new), colors=BLUE, linewidths=width, alpha=0.8, zorder=3))
    axes.add_collection(LineCollection(list(old), colors=ORANGE, linewidths=width, linestyles=[_DASHES], zorder=4))
    x, y = old.mean(axis=1).T  # A cross shows even a link that is too short for dashes.
    axes.scatter(x, y, s=18 * width, marker="x", color=ORANGE, linewidths=width, zorder=4)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.04)
    axes.set_axis_off()


def plan_map(evaluation: Evaluation) -> Figure:
    """The network before the plan, with what the plan removes and adds."""
    before, places = evaluation.original, positions(evaluation.prepared)
    gone = [link.ends for link in net_change(evaluation, "remove")]
    new = [link.ends for link in net_change(evaluation, "add")]
    width, height = np.ptp(list(places.values()), axis=0) + 1e-12
    inches = _MAP_INCHES * float(np.clip(height / width, 0.3, 0.75))
    figure = Figure(figsize=(_MAP_INCHES, inches + _LEGEND_INCHES))
    axes = figure.add_axes((0.02, 0, 0.96, inches / (inches + _LEGEND_INCHES)))
    draw_network(axes, before, places, removed=gone, added=new)
    segments = _segments(new, places)
    x, y = segments[np.hypot(*np.ptp(segments, axis=1).T) < _SHORT * max(width, height)].mean(axis=1).T
    axes.scatter(x, y, s=70, facecolors="none", edgecolors=BLUE, linewidths=1.5, zorder=3)
    if len(before) <= _MOST_NAMED_NODES:
        _name_nodes(axes, before, places, first={end for link in (*gone, *new) for end in link})
    # Lines without points stand for the links in the legend.
    if gone:
        axes.plot([], color=ORANGE, linewidth=1.8, linestyle=_DASHES, marker="x", markeredgewidth=1.8, label="Removed")
    if evaluation.moves:
        axes.plot([], color=BLUE, linewidth=1.8, label="Added")
        axes.plot([], color=_LINK, label="Kept")
    if evaluation.has_sources:
        nodes = evaluation.prepared.nodes
        x, y = np.array([places[node] for node in nodes])[supply_of(before, nodes)[0]].T
        area = float(np.clip(500 / np.sqrt(len(x)), 12, 90))
        axes.scatter(x, y, s=area, marker="^", color=GREEN, edgecolors="w", linewidths=0.5, zorder=4, label="Source")
    if keys := axes.get_legend_handles_labels()[0]:
        figure.legend(handles=keys, loc="upper center", ncols=len(keys), frameon=False, handlelength=3.5)
    return figure


def _name_nodes(axes: Axes, network: nx.Graph, places: Positions, first: set[Hashable]) -> None:
    """Put each name on a side of its node where it hides no other text. The `first` nodes get first choice."""
    axes.autoscale_view()
    axes.apply_aspect()
    taken: list[Bbox] = []
    for node in sorted(places, key=lambda node: node not in first):
        name = drawable(display_name(network, node))
        label = axes.annotate(name, places[node], (0, 0), textcoords="offset points", **_NAME_STYLE)
        for x, y in _NAME_SIDES:
            label.set(position=(4 * x, 4 * y), ha=("center", "left", "right")[x], va=("center", "bottom", "top")[y])
            if not (box := label.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                break
        else:
            label.remove()


def _segments(links: Iterable[Link], places: Positions) -> Float[np.ndarray, "links 2 2"]:
    return np.array([(places[u], places[v]) for u, v in links]).reshape(-1, 2, 2)
