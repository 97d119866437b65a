"""Single failures: the links and nodes whose loss alone cuts something off. A link fails a circuit at a time."""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple, TypedDict

import networkx as nx

from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import circuits, counted

_MOST_NAMED = 3


class SingleFailures(TypedDict):
    bridges: int
    cut_nodes: int
    worst_link: int  # The most nodes that one loss strands.
    worst_node: int
    worst_link_ends: list[Any] | None  # None where no loss strands any.
    worst_node_id: Any


class WeakPoints(NamedTuple):
    """Each with the nodes that its loss strands: how far the largest component shrinks, a lost node apart."""

    bridges: dict[tuple[Hashable, ...], int]  # The worst first, and then in the order of the nodes.
    cut_nodes: dict[tuple[Hashable, ...], int]  # A key holds the one node.


def weak_points(network: nx.Graph, prepared: Prepared) -> WeakPoints:
    """By one depth-first search, for any state of the `prepared` network."""
    parent = {child: node for node, child in nx.dfs_edges(network)}
    visits = [*(node for node in network if node not in parent), *parent]
    place = {node: i for i, node in enumerate(visits)}
    size = dict.fromkeys(visits, 1)  # Of a node's subtree,
    earliest: dict[Hashable, int] = {}  # and the earliest place that it links to.
    severed: dict[Hashable, list[int]] = {}  # The sizes of the subtrees that hang by a node alone.
    for node in reversed(parent):
        above = parent[node]
        around = (place[other] for other in network[node] if other != above)
        earliest[node] = min(earliest.get(node, place[node]), min(around, default=place[node]))
        earliest[above] = min(earliest.get(above, place[above]), earliest[node])
        size[above] += size[node]
        if earliest[node] >= place[above]:
            severed.setdefault(above, []).append(size[node])
    component: dict[Hashable, int] = {}  # The size of each node's.
    for node in visits:
        component[node] = component[parent[node]] if node in parent else size[node]
    largest, second, *_ = *sorted((size[node] for node in visits if node not in parent), reverse=True), 0

    def stranded(node: Hashable, parts: list[int], lost: int) -> int:
        left = max(second, *parts, largest - lost - sum(parts))
        return max(largest - lost - left, 0) if component[node] == largest else 0

    def has_one_circuit(*link: Hashable) -> bool:
        """A link that a plan removes and puts back is as it was."""
        return circuits(network.edges[link]) == circuits(prepared.network.get_edge_data(*link, {})) == 1

    def worst_first(points: dict[tuple[Hashable, ...], int]) -> dict[tuple[Hashable, ...], int]:
        return dict(sorted(points.items(), key=lambda point: (-point[1], [prepared.index[end] for end in point[0]])))

    bridges = {
        tuple(sorted((node, above), key=prepared.index.__getitem__)): stranded(node, [size[node]], 0)
        for node, above in parent.items()
        if earliest[node] > place[above] and has_one_circuit(node, above)
    }
    cuts = {(node,): stranded(node, parts, 1) for node, parts in severed.items() if node in parent or len(parts) > 1}
    return WeakPoints(worst_first(bridges), worst_first(cuts))  # type: ignore[arg-type]


def single_failures(points: WeakPoints) -> SingleFailures:
    (ends, by_link), (node, by_node) = (next(iter(kind.items()), ((), 0)) for kind in points)
    return SingleFailures(
        bridges=len(points.bridges),
        cut_nodes=len(points.cut_nodes),
        worst_link=by_link,
        worst_node=by_node,
        worst_link_ends=list(ends) if by_link else None,
        worst_node_id=node[0] if by_node else None,
    )


def failure_notes(prepared: Prepared, rewired: nx.Graph) -> list[str]:
    """On the single points of failure that a plan adds, or makes worse than any before."""
    named = functools.partial(link_name, rewired)  # Or of a node.
    notes, before, after = [], weak_points(prepared.network, prepared), weak_points(rewired, prepared)
    for noun, old, new in zip(("link", "node"), before, after, strict=True):
        if added := [ends for ends in new if ends not in old]:
            names = "; ".join(map(named, added[:_MOST_NAMED])) + " and more" * (len(added) > _MOST_NAMED)
            notes.append(
                f"The plan adds a single point of failure at {counted(len(added), noun)}: {names}. "
                f"In all, such {noun}s go from {len(old):,} to {len(new):,}."
            )
        if (worst := max(new.values(), default=0)) > (was := max(old.values(), default=0)):
            notes.append(
                f"After the plan, the loss of {noun} {named(next(iter(new)))} strands {counted(worst, 'node')}. "
                f"Before it, no {noun} stranded {f'more than {was:,}' if was else 'any'}."
            )
    return notes
