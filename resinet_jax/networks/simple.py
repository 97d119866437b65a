"""What counts as a network here: a simple undirected graph whose nodes have an order and a name."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import networkx as nx

from resinet_jax.errors import InputError

# The prefix keeps these apart from users' own attributes. The graph's are text, which networkx can write.
CIRCUITS = "resinet_circuits"  # on a link that stands for several parallel ones: how many
SPARE = "resinet_spare"  # on a link whose circuits all stand open until a fault: True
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
    graph, name = nx.Graph(), {node: rename(node) for node in nodes}
    graph.graph.update(graph_attributes)
    graph.add_nodes_from((name[node], dict(attributes)) for node, attributes in nodes.items())
    # The dicts of neighbours are filled in place, as `add_edges_from` would copy each link's attributes once more.
    neighbours = {node: own for node, (_, own) in zip(nodes, graph.adjacency(), strict=True)}
    firsts, repeats = list[tuple[Link, dict]](), defaultdict[int, list[Link]](list)  # by the id of such a dict
    for link in links:
        u, v, _, attributes = link
        if (merged := neighbours[u].get(name[v])) is not None:
            repeats[id(merged)].append(link)
        elif u != v:
            merged = neighbours[u][name[v]] = neighbours[v][name[u]] = dict(attributes)
            firsts.append((link, merged))
    opposite = sum(_merge_repeats(own, [link, *repeats[id(own)]]) for link, own in firsts if id(own) in repeats)
    repeated = sum(map(len, repeats.values()))

    changes = [
        ("merged", opposite, "reverse link"),
        ("merged", repeated - opposite, "parallel link"),
        ("dropped", len(links) - len(firsts) - repeated, "self-loop"),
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


def _merge_repeats(attributes: dict[str, Any], group: list[Link]) -> int:
    """Settle the attributes and circuits of a repeated link. Returns how many arcs only mirrored another."""
    for _, _, _, data in reversed(group):
        attributes.update(data)
    start = group[0][0]
    forward = [circuits(data) for u, _, directed, data in group if directed and u == start]
    backward = [circuits(data) for u, _, directed, data in group if directed and u != start]
    undirected = [circuits(data) for _, _, directed, data in group if not directed]
    if (count := sum(undirected) + max(sum(forward), sum(backward))) > 1:
        attributes[CIRCUITS] = count
    return min(len(forward), len(backward))


def circuits(attributes: Mapping[str, Any]) -> int:
    """Of a link."""
    count = attributes.get(CIRCUITS, 1)
    return count if isinstance(count, int) and count > 1 else 1
