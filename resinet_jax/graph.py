"""Networks as padded, fixed-shape `jraph.GraphsTuple`s.

Shapes throughout: N node slots, E arc slots (two arcs to a link), B graphs.

One network is a GraphsTuple padded in jraph's way: `n_node` and `n_edge` hold the real and the padding
counts, and padding arcs are loops on the last node, which is always spare. A batch stacks such tuples on a
leading axis. Arcs are sorted by sender. Swaps keep degrees, so they change only `receivers` and `edges`.

    nodes  [N]  index of each node's first arc
    edges  [E]  index of each arc's reverse
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int
from jraph import GraphsTuple

from resinet_jax.errors import InputError
from resinet_jax.loops import either
from resinet_jax.networks.from_jraph import networks_in
from resinet_jax.networks.simple import ordered_nodes, simple_graph

Graph: TypeAlias = GraphsTuple

_FEWEST_ARC_SLOTS = 128  # Fewer would save no time.


class Slots(NamedTuple):
    """The shape that a graph is padded to."""

    nodes: int
    arcs: int


def bucket(size: int, *, tight: bool = False) -> int:
    """Round up, so that networks of similar size share compiled programs.

    By at most a half; or a quarter where `tight`, for work that takes far longer than its compiling.
    """
    step = max(16, 1 << max(size.bit_length() - 2 - tight, 0))
    return max(-(-size // step), 1) * step


def from_links(links: Int[np.ndarray, "M 2"], nodes: int, *, node_slots: int, arc_slots: int) -> Graph:
    """The padded graph, in host arrays, of links between nodes 0..nodes-1."""
    count = len(links)
    senders, receivers = np.concatenate([links, links[:, ::-1]]).T
    order = np.argsort(senders.astype(np.int64) * nodes + receivers)
    place = np.empty_like(order)
    place[order] = np.arange(2 * count)
    padding = np.arange(2 * count, arc_slots)
    spare = np.full(len(padding), node_slots - 1)
    graph = Graph(
        nodes=np.searchsorted(senders[order], np.arange(node_slots)),
        edges=np.concatenate([np.roll(place, count)[order], padding]),
        senders=np.concatenate([senders[order], spare]),
        receivers=np.concatenate([receivers[order], spare]),
        globals=None,
        n_node=np.array([nodes, node_slots - nodes]),
        n_edge=np.array([2 * count, len(padding)]),
    )
    return jax.tree.map(lambda array: array.astype(np.int32), graph)


def from_network(
    network: nx.Graph,
    *,
    node_slots: int | None = None,
    arc_slots: int | None = None,
    index: Mapping[Hashable, int] | None = None,
) -> Graph:
    """One simple network in host arrays. Nodes are numbered in natural order of their ids, which `index` may give."""
    index = index or {node: i for i, node in enumerate(ordered_nodes(network))}
    links = np.array([(index[u], index[v]) for u, v in network.edges], np.int32).reshape(-1, 2)
    return from_links(
        links,
        len(index),
        node_slots=node_slots or bucket(len(index) + 1),
        arc_slots=arc_slots or bucket(max(2 * len(links), _FEWEST_ARC_SLOTS)),
    )


def to_batch(
    graphs: Iterable[nx.Graph | GraphsTuple] | GraphsTuple,
    *,
    node_slots: int | None = None,
    arc_slots: int | None = None,
) -> Graph:
    """Pad networkx or jraph graphs of any sizes to one shape and stack them. A jraph batch gives a row for each graph.

    Directions, parallel links, self-loops and features are dropped. Padding never changes a result.

    Args:
        graphs: A list of networkx or jraph graphs, or one jraph batch.
        node_slots: At least one more than any graph's nodes. Batches of one shape share a compiled program.
        arc_slots: At least twice any graph's links.
    """
    if isinstance(graphs, GraphsTuple):
        graphs = [graphs]
    if isinstance(graphs, nx.Graph) or not isinstance(graphs, Iterable):
        raise InputError("to_batch takes a list of networkx or jraph graphs. For one graph, write to_batch([graph]).")
    unpacked = (networks_in(graph) if isinstance(graph, GraphsTuple) else [graph] for graph in graphs)
    networks = [simple_graph(network) for some in unpacked for network in some]
    if not networks:
        raise InputError("to_batch got no graphs. Pass at least one.")
    nodes = max(len(network) for network in networks) + 1
    arcs = max(2 * max(network.number_of_edges() for network in networks), 2)
    node_slots = bucket(nodes) if node_slots is None else node_slots
    arc_slots = bucket(arcs) if arc_slots is None else arc_slots
    if node_slots < nodes or arc_slots < arcs:
        raise InputError(f"These graphs need node_slots >= {nodes} and arc_slots >= {arcs}. Raise or omit them.")
    padded = [from_network(network, node_slots=node_slots, arc_slots=arc_slots) for network in networks]
    return jax.tree.map(lambda *arrays: jnp.asarray(np.stack(arrays)), *padded)


def node_slots(graph: Graph) -> int:
    return graph.nodes.shape[-1]


def arc_slots(graph: Graph) -> int:
    return graph.senders.shape[-1]


def node_count(graph: Graph) -> Int[Array, ""]:
    return graph.n_node[0]


def arc_count(graph: Graph) -> Int[Array, ""]:
    return graph.n_edge[0]


def node_mask(graph: Graph) -> Bool[Array, " N"]:
    return jnp.arange(node_slots(graph)) < node_count(graph)


def arc_mask(graph: Graph) -> Bool[Array, " E"]:
    return jnp.arange(arc_slots(graph)) < arc_count(graph)


def degrees(graph: Graph) -> Int[Array, " N"]:
    return jnp.diff(graph.nodes, append=graph.nodes[-1:])


def place_at_sender(graph: Graph) -> Int[Array, " E"]:
    """Which of its sender's arcs each arc is, from 0."""
    return jnp.arange(arc_slots(graph)) - rows(graph.nodes, graph.senders)


def rows(array: Array, index: Int[Array, "..."]) -> Array:
    """`array[index]` for indices known to be in range, without the bounds logic."""
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def sum_by_sender(graph: Graph, values: Array) -> Array:
    """Sum [E, ...] values into [N, ...]. Padding arcs land on the spare node."""
    if not jnp.issubdtype(values.dtype, jnp.floating):
        return _scattered(graph, values)
    return either(_scattered, _in_fixed_point, graph, values)


def _scattered(graph: Graph, values: Array) -> Array:
    zeros = jnp.zeros((node_slots(graph), *values.shape[1:]), values.dtype)
    return zeros.at[graph.senders].add(
        values, indices_are_sorted=True, mode="promise_in_bounds", wrap_negative_indices=False
    )


@jax.custom_jvp
def _in_fixed_point(graph: Graph, values: Array) -> Array:
    """A GPU scatters in no fixed order, and only whole numbers have the same sum in any."""
    most_terms = jnp.maximum(degrees(graph).max(), arc_slots(graph) - arc_count(graph)).astype(jnp.float32)
    bound = jnp.maximum(jnp.abs(values).max(0).astype(jnp.float32) * most_terms, 2.0**-64)
    power_of_two = (bound.view(jnp.int32) & 0x7F800000).view(jnp.float32)  # Its exponent alone.
    unit = (power_of_two * 2.0**-29).astype(values.dtype)
    return _scattered(graph, jnp.round(values / unit).astype(jnp.int32)).astype(values.dtype) * unit


_in_fixed_point.defjvp(lambda given, tangents: (_in_fixed_point(*given), _scattered(given[0], tangents[1])))


def links_of(graph: Graph) -> Int[np.ndarray, "M 2"]:
    """Of a graph in host arrays, in an order that depends on the network alone."""
    return np.stack([graph.senders, graph.receivers], 1)[graph.senders < graph.receivers]


def find_arcs(graph: Graph, senders: Int[Array, "*K"], receivers: Int[Array, "*K"]) -> Int[Array, "*K"]:
    """The arcs with these ends, or -1, by binary search. No move must have been made on the graph."""

    def narrow(step: Array, arc: Array) -> Array:
        later = arc + (1 << arc_slots(graph).bit_length() - 1 >> step)
        return jnp.where((later < end) & (jnp.take(graph.receivers, later, mode="clip") <= receivers), later, arc)

    start, end = (jnp.take(graph.nodes, senders + i, mode="clip") for i in (0, 1))
    arc = lax.fori_loop(jnp.int32(0), jnp.int32(arc_slots(graph).bit_length()), narrow, start)
    return jnp.where((start < end) & (jnp.take(graph.receivers, arc, mode="clip") == receivers), arc, -1)
