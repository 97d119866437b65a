"""Where the lines of a map meet, and where they only nearly do."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np

from resinet_jax.errors import InputError
from resinet_jax.networks.flows import islands
from resinet_jax.networks.geography import Coordinates, node_coordinates
from resinet_jax.networks.simple import add_note, counted, display_name

Point = tuple[float, float]
Route = list[Point]

LARGEST_COORDINATE = 1e15  # beyond any map, and safe to square
_ALMOST = 0.01  # of the median link's length: a gap so small is likelier a slip of the hand than a real one
_MOST_PAIRS = 20_000_000
_NEAREST = 16


def places(points: Sequence[Point], geographic: bool, distance: float) -> dict[Point, Point]:
    """For each point, the first of those that steps of at most `distance` lead to. In metres, if `geographic`."""
    coordinates = Coordinates(np.array(points).reshape(-1, 2), geographic)
    tree, reach = _tree(coordinates.embedded()), coordinates.chord(distance / 1000 if geographic else distance)
    reach += 1e-9 * geographic  # 180 and -180 differ by rounding
    if len(points) ** 2 > _MOST_PAIRS and tree.count_neighbors(tree, reach) > _MOST_PAIRS:
        raise InputError(f"Thousands of line ends lie within {distance:g} of each other. Give a smaller --snap.")
    groups = islands(tree.query_pairs(reach, output_type="ndarray"), len(points))
    first: dict[int, Point] = {}
    return {point: first.setdefault(group, point) for point, group in zip(points, groups.tolist(), strict=True)}


def joined_up(parts: list[Route], place: dict[Point, Point], may_join: Callable[[Point], bool]) -> list[Route]:
    """The parts of one line, in any order and direction, joined end to end. Rings and branches stay as they are."""
    if len(parts) < 2:
        return parts
    leaving: dict[Point, list[Route]] = defaultdict(list)
    for part in parts:
        leaving[place[part[0]]].append(part)
        leaving[place[part[-1]]].append(part[::-1])
    tips = [routes[0] for routes in leaving.values() if len(routes) == 1]
    if not tips or any(len(routes) > 2 for routes in leaving.values()):
        return parts
    joined: list[Route] = []
    walked: set[Point] = set()
    for route in tips:
        if place[route[0]] in walked:
            continue
        joined.append(list(route))
        walked.add(place[route[0]])
        while onward := [each for each in leaving[place[route[-1]]] if place[each[-1]] not in walked]:
            route = onward[0]
            walked.add(place[route[0]])
            if may_join(place[route[0]]):
                joined[-1] += route[route[0] == joined[-1][-1] :]
            else:
                joined.append(list(route))
        walked.add(place[route[-1]])
    return joined if len(walked) == len(leaving) else parts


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
    tips = np.array([(place[route[0]], place[route[-1]]) for route in routes])  # [L, 2, 2]
    ends = np.unique(tips.reshape(-1, 2), axis=0)  # [P, 2]
    almost = _ALMOST / 10 * np.median(np.linalg.norm(tips[:, 0] - tips[:, 1], axis=-1))
    points = np.array(list(chain.from_iterable(routes)))
    owners = np.repeat(np.arange(len(routes)), list(map(len, routes)))
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=-1)
    over_the_date_line = (np.abs(steps[:, 0]) == 360) & (np.abs(points[1:, 0]) == 180)
    segments = np.flatnonzero((owners[1:] == owners[:-1]) & (lengths > 0) & ~over_the_date_line)
    if not len(segments):
        return []
    # Marks along each segment, so that a long one is found from anywhere on it.
    counts = np.ceil(lengths[segments] / lengths[segments].mean()).astype(int)
    marked = np.repeat(segments, counts)
    shares = (np.arange(len(marked)) - np.repeat(counts.cumsum() - counts, counts) + 0.5) / np.repeat(counts, counts)
    marks = points[marked] + shares[:, None] * steps[marked]
    _, nearest = _tree(marks).query(ends, k=range(1, min(_NEAREST, len(marks)) + 1))
    found = np.zeros(len(ends), bool)
    for segment in marked[nearest].T:
        offsets = ends - points[segment]
        along = np.clip((offsets * steps[segment]).sum(axis=-1) / lengths[segment] ** 2, 0, 1)
        on_it = np.linalg.norm(offsets - along[:, None] * steps[segment], axis=-1) <= almost
        found |= on_it & (np.linalg.norm(tips[owners[segment]] - ends[:, None], axis=-1) > 2 * almost).all(axis=-1)
    return [(x, y) for x, y in ends[found].tolist()]


def note_near_misses(graph: nx.Graph, fix: str) -> None:
    """Add a note where many nodes of one link lie almost on a node that they are not linked to."""
    loose: list[Hashable] = [node for node, neighbours in graph.adjacency() if len(neighbours) == 1]
    if len(loose) < 2 or node_coordinates(graph, loose[:: len(loose) // 100 + 1]) is None:
        return
    everywhere = node_coordinates(graph, list(graph))
    assert everywhere is not None
    known = (np.abs(everywhere.points) < LARGEST_COORDINATE).all(axis=1)
    coordinates = Coordinates(everywhere.points[known], everywhere.geographic)
    index = {node: i for i, node in enumerate(node for node, placed in zip(graph, known, strict=True) if placed)}
    links = np.array([(index[u], index[v]) for u, v in graph.edges if u in index and v in index])
    loose = [node for node in loose if node in index and next(iter(graph[node])) in index]
    if len(loose) < 2:
        return
    ends, neighbours = np.array([(index[node], index[next(iter(graph[node]))]) for node in loose]).T
    space = coordinates.embedded()
    _, nearest = _tree(space).query(space[ends], k=2)
    others = np.where(nearest[:, 0] == ends, nearest[:, 1], nearest[:, 0])
    gaps = coordinates.length(ends, others)
    # A wider gap counts where it parts two pieces of the network.
    pieces = islands(links, len(index))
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
