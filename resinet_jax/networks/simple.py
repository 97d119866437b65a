"""What counts as a network here: a simple undirected graph whose nodes have an order and a name."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from resinet_jax.errors import InputError

# The prefix keeps these apart from users' own attributes. The graph's are text, which networkx can write.
CIRCUITS = "resinet_circuits"  # on a link that stands for several parallel ones: how many
NOTES = "resinet_notes"  # on the graph: what was merged or dropped in making it, a line each
CORRECTIONS = "resinet_corrections"  # on the graph: how its file is read otherwise than an earlier release read it
ORIGINAL = "resinet_original"  # on the graph: what a writer needs to change the file and leave the rest as it was
REMOVED = "resinet_removed"  # on a rewired graph: the links that it lost, and those that it gained
FORMER = "resinet_former"  # on the graph: the nodes and links that an earlier release read in its file
UNWRITTEN = (NOTES, CORRECTIONS, FORMER, ORIGINAL, REMOVED)  # no file holds these
SOURCE, DEMAND = "resinet_source", "resinet_demand"  # on a node: True where it supplies; how much it needs

Link = tuple[Any, Any, bool, Mapping[str, Any]]  # two ends, whether it is directed, attributes

_LABEL_NAMES = ("label", "name", "meta")  # Netzschleuder keeps KONECT's names in `meta`
# A hyphen is a minus sign in "-3" and "(0, -3)", but not in "J-3".
_NUMBER = re.compile(r"((?:(?<![^\s(\[,])-)?[0-9]+)")


def ordered_nodes(graph: nx.Graph) -> list:
    """Nodes in natural order of their ids (2 before 10, "n2" before "n10"), the same for ids and their strings."""
    _check_graph(graph)
    if all(type(node) is int for node in graph):
        return sorted(graph)
    return sorted(graph, key=_natural_key)


def simple_graph(graph: nx.Graph) -> nx.Graph:
    """A copy without directions, parallel links or self-loops. `cleaning_note` says what that took."""
    _check_graph(graph)
    directed = graph.is_directed()
    links = [(u, v, directed, attributes) for u, v, attributes in graph.edges(data=True)]
    notes = [*_lines(graph, NOTES), *(["ignored directions"] if directed and links else [])]
    return merge_links(graph.nodes, links, graph.graph, notes)


def merge_links(
    nodes: Mapping[Any, Mapping[str, Any]],
    links: Sequence[Link],
    graph_attributes: Mapping[str, Any],
    notes: Iterable[str],
    rename: Callable[[Any], Hashable] = lambda node: node,
) -> nx.Graph:
    """The simple graph of these links. Where merged links disagree on an attribute, the first one wins."""
    graph = nx.Graph()
    graph.graph.update(graph_attributes)
    graph.add_nodes_from((rename(node), dict(attributes)) for node, attributes in nodes.items())
    place = {node: i for i, node in enumerate(nodes)}
    ends = np.fromiter((place[end] for link in links for end in link[:2]), np.int64, 2 * len(links)).reshape(-1, 2)
    proper = np.flatnonzero(ends[:, 0] != ends[:, 1])
    keys = ends[proper].min(axis=1) * len(nodes) + ends[proper].max(axis=1)
    _, first, pair, copies = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    kept = np.sort(proper[first])
    data = {index: dict(links[index][3]) for index in kept.tolist()}
    _join(graph, ends[kept], list(data.values()))

    groups = defaultdict(list)
    repeated = copies[pair] > 1
    for index, leader in zip(proper[repeated].tolist(), proper[first[pair[repeated]]].tolist(), strict=True):
        groups[leader].append(links[index])
    opposite = sum(_merge_repeats(data[leader], group) for leader, group in groups.items())
    loops, repeats = len(links) - len(proper), len(proper) - len(kept)

    changes = [
        ("merged", opposite, "reverse link"),
        ("merged", repeats - opposite, "parallel link"),
        ("dropped", loops, "self-loop"),
    ]
    all_notes = (*notes, *(f"{verb} {counted(count, noun)}" for verb, count, noun in changes if count))
    if all_notes:
        graph.graph[NOTES] = "\n".join(all_notes)
    return graph


def cleaning_note(graph: nx.Graph) -> str:
    """One line on what was merged, dropped or ignored to make `graph` simple; empty if nothing was."""
    _check_graph(graph)
    if graph.is_directed() or graph.is_multigraph() or nx.number_of_selfloops(graph):
        graph = simple_graph(graph)
    notes = _lines(graph, NOTES)
    if any(data.get("weight", data.get("Weight", 1)) != 1 for _, _, data in graph.edges(data=True)):
        notes.append("weights are not used")
    line = "; ".join(notes)
    return line and f"{line[0].upper()}{line[1:]}."


def corrections(graph: nx.Graph) -> tuple[str, ...]:
    """Why a plan or run that an earlier release stored for this network's file may no longer fit it."""
    return tuple(_lines(graph, CORRECTIONS))


def former_network(graph: nx.Graph) -> nx.Graph | None:
    """The network that a plan stored before the `corrections` was made for, where the reader has kept it."""
    if FORMER not in graph.graph:
        return None
    nodes, links, numbered = json.loads(graph.graph[FORMER])
    own = {name: value for name, value in graph.graph.items() if name not in (NOTES, FORMER, ORIGINAL)}
    return merge_links(nodes, links, own, (), int if numbered else str)


def add_note(graph: nx.Graph, note: str) -> None:
    graph.graph[NOTES] = "\n".join([*_lines(graph, NOTES), note])


def mark_changes(rewired: nx.Graph, original: nx.Graph) -> None:
    """Record how `rewired` differs from `original`, for the writers that show it."""

    def only_in(graph: nx.Graph, other: nx.Graph) -> list[tuple[str, str, dict]]:
        return [
            (str(u), str(v), {str(name): value for name, value in own.items() if isinstance(value, str | Real | list)})
            for u, v, own in graph.edges(data=True)
            if not other.has_edge(u, v)
        ]

    changes = {"removed": only_in(original, rewired), "added": only_in(rewired, original)}
    rewired.graph[REMOVED] = json.dumps(changes, default=str, skipkeys=True)


def changed_links(graph: nx.Graph, change: str) -> list[tuple[str, str, dict[str, Any]]]:
    """The links that `mark_changes` found "removed" or "added", with their ids as text."""
    return json.loads(graph.graph.get(REMOVED, "{}")).get(change, [])


def node_label(graph: nx.Graph, node: Hashable) -> str | None:
    """The node's label or name attribute, in any letter case. Labels may repeat."""
    attributes = {str(name).lower(): value for name, value in graph.nodes[node].items()}
    labels = (attributes.get(name) for name in _LABEL_NAMES)
    return next((str(label) for label in labels if isinstance(label, str | Real) and str(label).strip()), None)


def display_name(graph: nx.Graph, node: Hashable) -> str:
    """One printable line: "Paris (6)" for a node with a label, else its id."""
    label = node_label(graph, node)
    name = str(node) if label in (None, str(node)) else f"{label} ({node})"
    return " ".join("".join(letter if letter.isprintable() else " " for letter in name).split())


def counted(count: int, noun: str) -> str:
    """For messages: "1 link", "1,200 links", "2 switches"."""
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"


def _lines(graph: nx.Graph, name: str) -> list[str]:
    lines = graph.graph.get(name, ())
    return lines.splitlines() if isinstance(lines, str) else list(lines)


def _check_graph(graph: object) -> None:
    if not isinstance(graph, nx.Graph):
        raise InputError(f"Expected a networkx graph, not {type(graph).__name__}. Use read_network to read a file.")
    if not len(graph):
        raise InputError("The network has no nodes. Give a graph with at least one.")


def _natural_key(node: Hashable) -> tuple:
    text = str(node)
    parts: list[Any] = _NUMBER.split(text)
    parts[1::2] = map(Decimal, parts[1::2])  # unlike int, exact for any number of digits
    return parts, text, type(node).__name__


def _join(graph: nx.Graph, ends: np.ndarray, attributes: list[dict]) -> None:
    """As `add_edges_from`, but a node at a time. Jumping between nodes misses the cache once the graph is large."""
    order = np.argsort(ends.ravel(), kind="stable")
    others = np.fromiter(graph, object, len(graph))[ends.ravel()[order ^ 1]]
    arcs = zip(others, np.fromiter(attributes, object, len(attributes))[order // 2], strict=True)
    degrees = np.bincount(ends.ravel(), minlength=len(graph)).tolist()
    for (_, neighbours), degree in zip(graph.adjacency(), degrees, strict=True):
        neighbours.update(islice(arcs, degree))


def _merge_repeats(attributes: dict[str, Any], group: list[Link]) -> int:
    """Settle the attributes and circuits of a repeated link. Returns how many arcs only mirrored another."""
    for _, _, _, data in reversed(group):
        attributes.update(data)
    start = group[0][0]
    forward = [_circuits(data) for u, _, directed, data in group if directed and u == start]
    backward = [_circuits(data) for u, _, directed, data in group if directed and u != start]
    undirected = [_circuits(data) for _, _, directed, data in group if not directed]
    if (circuits := sum(undirected) + max(sum(forward), sum(backward))) > 1:
        attributes[CIRCUITS] = circuits
    return min(len(forward), len(backward))


def _circuits(attributes: Mapping[str, Any]) -> int:
    count = attributes.get(CIRCUITS, 1)
    return count if isinstance(count, int) and count > 1 else 1
