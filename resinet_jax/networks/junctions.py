"""Where the lines of a map meet, and where they only nearly do."""

import math
from collections.abc import Container, Sequence
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np

from resinet_jax.errors import InputError
from resinet_jax.networks.geography import LARGEST_COORDINATE, Coordinates, node_coordinates
from resinet_jax.networks.simple import add_note, counted, display_name

Point = tuple[float, float]
Route = list[Point]

_ALMOST = 0.01  # of the median link's length: a gap so small is likelier a slip of the hand than a real one
_MOST_PAIRS = 20_000_000


def places(points: Sequence[Point], geographic: bool, distance: float) -> dict[Point, Point]:
    """For each point, the first of those that steps of at most `distance` lead to. In metres, if `geographic`."""
    coordinates = Coordinates(np.array(points).reshape(-1, 2), geographic)
    tree, reach = _tree(coordinates.embedded()), coordinates.chord(distance / 1000 if geographic else distance)
    reach += 1e-9 * geographic  # 180 and -180 differ by rounding
    if len(points) ** 2 > _MOST_PAIRS and tree.count_neighbors(tree, reach) > _MOST_PAIRS:
        raise InputError(f"Thousands of line ends lie within {distance:g} of each other. Give a smaller --snap.")
    groups = nx.connected_components(nx.Graph(list(tree.query_pairs(reach))))
    first = {index: least for group in groups for least in [min(group)] for index in group}
    return {point: points[first.get(index, index)] for index, point in enumerate(points)}


def joined_up(parts: list[Route], place: dict[Point, Point], junctions: Container[Point] = ()) -> list[Route]:
    """A line's parts, in any order and direction, joined except at `junctions`. Rings and branches stay as they are."""
    if len(parts) < 2:
        return parts
    chains = nx.Graph((place[part[0]], place[part[-1]], {"part": part}) for part in parts)
    if (
        chains.number_of_edges() < len(parts)
        or max(degree for _, degree in chains.degree) > 2
        or not nx.is_forest(chains)
    ):
        return parts
    joined: list[Route] = []
    for start, end in nx.edge_dfs(chains, [spot for spot, degree in chains.degree if degree == 1]):
        part = chains.edges[start, end]["part"]
        route = part if place[part[0]] == start else part[::-1]
        if chains.degree[start] == 2 and start not in junctions:
            joined[-1] += route[route[0] == joined[-1][-1] :]
        else:
            joined.append(list(route))
    return joined


def outer_ends(parts: list[Route]) -> tuple[Point, Point]:
    """The two ends of a line that has gaps: those furthest from its other parts."""
    if not 1 < len(parts) < 100:
        return parts[0][0], parts[-1][-1]
    ends = [part[end] for part in parts for end in (0, -1)]
    gaps = [
        min(math.dist(end, other) for j, other in enumerate(ends) if j // 2 != i // 2) for i, end in enumerate(ends)
    ]
    first, last = sorted(np.argsort(gaps, kind="stable")[-2:].tolist())
    return ends[first], ends[last]


def ends_on_other_lines(routes: list[Route], place: dict[Point, Point]) -> list[Point]:
    """The places at which a line ends on the middle of another, whether or not that has a vertex there."""
    import shapely  # slow to import, and only maps need it

    tips = np.array([(place[route[0]], place[route[-1]]) for route in routes])  # [L, 2, 2]
    ends = np.unique(tips.reshape(-1, 2), axis=0)  # [P, 2]
    almost = _ALMOST / 10 * np.median(np.linalg.norm(tips[:, 0] - tips[:, 1], axis=-1))
    end, line = shapely.STRtree(list(map(shapely.LineString, routes))).query(shapely.points(ends), "dwithin", almost)
    in_the_middle = (np.linalg.norm(tips[line] - ends[end, None], axis=-1) > 2 * almost).all(axis=-1)
    return [(x, y) for x, y in ends[np.unique(end[in_the_middle])].tolist()]


def note_near_misses(graph: nx.Graph, fix: str) -> None:
    """Add a note where many nodes of one link lie almost on a node that they are not linked to."""
    loose = [node for node, neighbours in graph.adjacency() if len(neighbours) == 1]
    sample = node_coordinates(graph, loose[:: len(loose) // 100 + 1]) if loose[1:] else None
    if not sample or not (everywhere := node_coordinates(graph, list(graph))):
        return
    known = (np.abs(everywhere.points) < LARGEST_COORDINATE).all(axis=1)
    coordinates = Coordinates(everywhere.points[known], everywhere.geographic)
    index = {node: i for i, node in enumerate(compress(graph, known))}
    links = np.array([(index[u], index[v]) for u, v in graph.edges if u in index and v in index])
    if len(loose := [node for node in loose if node in index and next(iter(graph[node])) in index]) < 2:
        return
    ends, neighbours = np.array([(index[node], index[next(iter(graph[node]))]) for node in loose]).T
    _, nearest = _tree(coordinates.embedded()).query(coordinates.embedded()[ends], k=2)
    others = np.where(nearest[:, 0] == ends, nearest[:, 1], nearest[:, 0])
    gaps = coordinates.length(ends, others)
    # A wider gap counts where it parts two pieces of the network.
    piece = {node: number for number, nodes in enumerate(nx.connected_components(graph)) for node in nodes}
    pieces = np.array([piece[node] for node in index])
    almost = _ALMOST * np.median(coordinates.length(*links.T)) * np.where(pieces[ends] == pieces[others], 1, 5)
    # Equipment at one site is close together too, but then so is the neighbour.
    near = (gaps < almost) & (10 * gaps < coordinates.length(ends, neighbours))
    if near.sum() >= max(2, len(loose) / 10):
        widest = gaps[near].max() * (1000 if coordinates.geographic else 1)
        unit = "m" if coordinates.geographic else "units"
        within = f"within about {float(f'{widest:.2g}'):,g} {unit} of" if widest else "on"
        example = display_name(graph, loose[near.argmax()])
        found = f"{counted(int(near.sum()), 'loose end')}, such as {example}, lie {within} another node"
        add_note(graph, f"{found}: if they should meet, {fix}")


def _tree(points: np.ndarray) -> Any:
    from scipy.spatial import KDTree  # slow to import, and only maps need it

    return KDTree(points)
