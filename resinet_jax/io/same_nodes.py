"""Which node of a network each node of an edited copy is. Ids alone cannot tell: many programs number nodes anew."""

from collections.abc import Hashable

import networkx as nx
import numpy as np

from resinet_jax.io.tables.side_files import Names
from resinet_jax.networks.geography import LARGEST_COORDINATE, node_coordinates
from resinet_jax.networks.simple import node_label

Matches = dict[Hashable, Hashable]

_CLEARLY = 10  # A node lies on another where the next is so many times further away.


def same_nodes(copy: nx.Graph, network: nx.Graph) -> Matches:
    """By place or label where these contradict the ids, and else by id. Nodes that the network lacks are left out."""
    if by_label := _by_label(copy, network):
        return by_label
    by_place, names = _by_place(copy, network), Names(network)
    if 2 * len(by_place) > len(copy) and any(str(node) != str(same) for node, same in by_place.items()):
        return by_place
    own = {node: node for node in network}
    known = (node for node in copy if node in own or names.candidates(str(node)))
    return {node: own[node] if node in own else names.find(str(node), None) for node in known}


def _by_label(copy: nx.Graph, network: nx.Graph) -> Matches:
    """Empty unless the labels tell all nodes apart, in both."""
    theirs, own = ({node_label(graph, node): node for node in graph} for graph in (copy, network))
    telling = len(theirs) == len(copy) and len(own) == len(network) and None not in own and theirs.keys() <= own.keys()
    return {node: own[label] for label, node in theirs.items()} if telling else {}


def _by_place(copy: nx.Graph, network: nx.Graph) -> Matches:
    """Of nodes at one place, such as the buses of a substation, each is the one that has its id."""
    from scipy.spatial import KDTree  # Slow to import.

    theirs, own = _places(copy), _places(network)
    if not theirs or len(own) < 2:
        return {}
    nodes, by_id, matches = list(own), {str(node): node for node in own}, Matches()
    gaps, nearest = KDTree(list(own.values())).query(list(theirs.values()), k=2)  # [N, 2] each
    for node, (gap, next_gap), (index, _) in zip(theirs, gaps, nearest, strict=True):
        if _CLEARLY * gap < next_gap:
            matches[node] = nodes[index]
        elif str(node) in by_id and np.array_equal(own[by_id[str(node)]], theirs[node]):
            matches[node] = by_id[str(node)]
    return matches


def _places(graph: nx.Graph) -> dict[Hashable, np.ndarray]:
    coordinates = node_coordinates(graph, list(graph))
    points = zip(graph, coordinates.points, strict=True) if coordinates else ()
    return {node: point for node, point in points if (np.abs(point) < LARGEST_COORDINATE).all()}
