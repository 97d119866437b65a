"""A shift moves one end of a link: it removes AC and adds AB, which is no link yet. It is written as A, C, B."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph, arc_count, arc_mask, arc_slots, node_slots, rows
from resinet_jax.loops import indices
from resinet_jax.moves.addition import ADDITION
from resinet_jax.moves.kind import ARCS, NODES, MoveKind
from resinet_jax.moves.nearness import touches

Shift = Int[Array, "3"]


def _arc_of(graph: Graph, shift: Shift) -> Int[Array, ""]:
    return lax.argmax((graph.senders == shift[0]) & (graph.receivers == shift[1]), 0, jnp.int32)


def _apply(graph: Graph, shift: Shift, enabled: Bool[Array, ""] | bool = True) -> Graph:
    """The arc C→A leaves C's arcs for the end of B's, and those between move along by one."""
    (_, c, b), arc, node = shift, indices(arc_slots(graph)), indices(node_slots(graph))
    outward = _arc_of(graph, shift)
    old = rows(graph.edges, outward)
    new = jnp.where(enabled, jnp.take(graph.nodes, b + 1, mode="clip") - (c < b), old)

    def place(arcs: Array) -> Array:
        return jnp.where(arcs == old, new, arcs - ((old < arcs) & (arcs <= new)) + ((new <= arcs) & (arcs < old)))

    def moved(values: Array) -> Array:
        wider = jnp.pad(values, 1)
        along = jnp.where(
            (old <= arc) & (arc < new), wider[2:], jnp.where((new < arc) & (arc <= old), wider[:-2], values)
        )
        return jnp.where(arc == new, rows(values, old), along)

    return graph._replace(
        nodes=graph.nodes + (enabled & (node > b)) - (enabled & (node > c)),
        edges=place(moved(graph.edges)),
        senders=jnp.where(enabled & (arc == new), b, moved(graph.senders)),
        receivers=jnp.where(enabled & (arc == place(outward)), b, moved(graph.receivers)),
    )


def _second_mask(graph: Graph, first: Int[Array, " C"]) -> Bool[Array, "N C"]:
    return ADDITION.second_mask(graph, rows(graph.senders, first)) & (first < arc_count(graph))


SHIFT = MoveKind(
    name="shift",
    noun="shift",
    meaning="A shift moves one end of a link to another node, so the number of links stays the same.",
    removes=((0, 1),),
    adds=((0, 2),),
    first=ARCS,
    second=NODES,
    first_mask=lambda graph: arc_mask(graph) & rows(ADDITION.first_mask(graph), graph.senders),
    second_mask=_second_mask,
    move_of=lambda graph, arc, node: jnp.stack(
        [rows(graph.senders, arc), rows(graph.receivers, arc), node], -1, dtype=jnp.int32
    ),
    choices_of=lambda graph, shift: jnp.stack([_arc_of(graph, shift), shift[2]]),
    is_legal=lambda graph, shift: touches(graph, shift[0], shift[1], shift[1]) & ADDITION.is_legal(graph, shift[::2]),
    apply=_apply,
    inverse=lambda shift: shift[jnp.array([0, 2, 1])],
)
