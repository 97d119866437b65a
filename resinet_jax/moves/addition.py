"""An addition: one new link between two nodes that have none. It is written as those two nodes."""

import dataclasses
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph, arc_slots, degrees, node_count, node_mask, node_slots, rows, sum_by_sender
from resinet_jax.loops import indices
from resinet_jax.moves.kind import NODES, MoveKind
from resinet_jax.moves.nearness import touches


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


def _add_links(
    is_legal: Callable[..., Array], graph: Graph, moves: Int[Array, "B 2"], wanted: Bool[Array, " B"]
) -> tuple[Graph, Bool[Array, " B"]]:
    """As `add_link` for each that is legal and no repeat, but the arcs shift only once."""
    count, arcs, spare = len(moves), arc_slots(graph), node_slots(graph) - 1
    legal = wanted & jax.vmap(lambda ends: is_legal(graph, ends))(moves)
    links = jnp.where(legal[:, None], jnp.stack([moves.min(1), moves.max(1)], 1), spare)
    by_link = jnp.lexsort(links.T)
    legal &= jnp.ones(count, bool).at[by_link[1:]].set((links[by_link[1:]] != links[by_link[:-1]]).any(1))

    senders = jnp.where(legal[:, None], links, spare).ravel()
    gained = jnp.zeros_like(graph.nodes).at[senders].add(1)
    shift = jnp.cumsum(gained, dtype=jnp.int32) - gained
    # An old arc moves past the new ones of earlier nodes. A new one comes after its sender's old ones.
    old = indices(arcs) + rows(shift, graph.senders)
    by_sender = jnp.zeros_like(senders).at[jnp.argsort(senders)].set(indices(2 * count))
    new = jnp.where(senders < spare, jnp.take(graph.nodes, senders + 1, mode="clip") + by_sender, arcs)

    def merged(at_old: Array, at_new: Array) -> Array:
        return jnp.zeros(arcs, jnp.int32).at[old].set(at_old, mode="drop").at[new].set(at_new, mode="drop")

    def reverses(values: Array) -> Array:
        return values.reshape(count, 2)[:, ::-1].ravel()

    after = graph._replace(
        nodes=graph.nodes + shift,
        edges=merged(rows(old, graph.edges), reverses(new)),
        senders=merged(graph.senders, senders),
        receivers=merged(graph.receivers, reverses(senders)),
        n_edge=graph.n_edge + legal.sum(dtype=jnp.int32) * jnp.array([2, -2], jnp.int32),
    )
    return after, legal


def _are_two_nodes(graph: Graph, ends: Int[Array, "2"]) -> Bool[Array, ""]:
    return (ends[0] != ends[1]) & (ends < node_count(graph)).all()


def _is_legal(graph: Graph, ends: Int[Array, "2"]) -> Bool[Array, ""]:
    return ~touches(graph, ends[0], ends[1], ends[1]) & _are_two_nodes(graph, ends)


def links_to(graph: Graph, first: Int[Array, " C"]) -> Int[Array, "N C"]:
    return sum_by_sender(graph, (graph.receivers[:, None] == first).astype(jnp.int32))


def _others(graph: Graph, first: Int[Array, " C"]) -> Bool[Array, "N C"]:
    return node_mask(graph)[:, None] & (indices(node_slots(graph))[:, None] != first) & (first < node_count(graph))


ADDITION = MoveKind(
    name="add",
    noun="addition",
    meaning="An addition is one new link between two nodes that have none.",
    removes=(),
    adds=((0, 1),),
    first=NODES,
    second=NODES,
    first_mask=lambda graph: node_mask(graph) & (degrees(graph) < node_count(graph) - 1),
    second_mask=lambda graph, first: _others(graph, first) & (links_to(graph, first) == 0),
    move_of=lambda _, first, second: jnp.stack([first, second], -1, dtype=jnp.int32),
    choices_of=lambda _, move: move,
    is_legal=_is_legal,
    apply=add_link,
    apply_all=partial(_add_links, _is_legal),
)
# For objectives that count circuits. `Problem` sees to it that a plan adds only one to a pair.
ADDITION_OR_CIRCUIT = dataclasses.replace(
    ADDITION,
    first_mask=node_mask,
    second_mask=_others,
    is_legal=_are_two_nodes,
    apply_all=partial(_add_links, _are_two_nodes),
)
