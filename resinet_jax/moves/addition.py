"""An addition: one new link between two nodes that have none. It is written as those two nodes."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph, arc_slots, degrees, node_count, node_mask, node_slots, rows, sum_by_sender
from resinet_jax.loops import indices
from resinet_jax.moves.kind import MoveKind


def add_link(graph: Graph, ends: Int[Array, "2"], enabled: Bool[Array, ""] | bool = True) -> Graph:
    """Each end gains an arc after its others. Later arcs shift along, and two slots of padding are used up."""
    low, high, arc, node = ends.min(), ends.max(), indices(arc_slots(graph)), indices(node_slots(graph))
    one, other = (jnp.where(enabled, rows(graph.nodes, end + 1), len(arc)) for end in (low, high))

    def with_two_more(values: Array, at_low: Array, at_high: Array) -> Array:
        wider = jnp.pad(values, (2, 0))
        shifted = jnp.where(arc < one, values, jnp.where(arc <= other, wider[1:-1], wider[:-2]))
        return jnp.where(arc == one, at_low, jnp.where(arc == other + 1, at_high, shifted))

    return graph._replace(
        nodes=graph.nodes + (enabled & (node > low)) + (enabled & (node > high)),
        edges=with_two_more(graph.edges + (graph.edges >= one) + (graph.edges >= other), other + 1, one),
        senders=with_two_more(graph.senders, low, high),
        receivers=with_two_more(graph.receivers, high, low),
        n_edge=graph.n_edge + enabled * jnp.array([2, -2], jnp.int32),
    )


def _is_legal(graph: Graph, ends: Int[Array, "2"]) -> Bool[Array, ""]:
    linked = ((graph.senders == ends[0]) & (graph.receivers == ends[1])).any()
    return ~linked & (ends[0] != ends[1]) & (ends < node_count(graph)).all()


def _second_mask(graph: Graph, first: Int[Array, " C"]) -> Bool[Array, "N C"]:
    linked = sum_by_sender(graph, (graph.receivers[:, None] == first).astype(jnp.int32)) > 0
    others = node_mask(graph)[:, None] & (indices(node_slots(graph))[:, None] != first)
    return others & ~linked & (first < node_count(graph))


ADDITION = MoveKind(
    name="add",
    noun="addition",
    width=2,
    chooses="nodes",
    new_arcs=2,
    rewrites=("nodes", "edges", "senders", "receivers", "n_edge"),
    ends=lambda graph: (indices(node_slots(graph)),),
    reverse=lambda graph: indices(node_slots(graph)),
    first_mask=lambda graph: node_mask(graph) & (degrees(graph) < node_count(graph) - 1),
    second_mask=_second_mask,
    move_of=lambda _, first, second: jnp.stack([first, second], -1, dtype=jnp.int32),
    nodes_of=lambda _, moves: moves,
    is_legal=_is_legal,
    apply=add_link,
)
