"""The degree attack: remove the node of highest current degree, again and again."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, UInt32

from resinet_jax.graph import Graph, arc_count, arc_mask, degrees, node_slots, rows, sum_by_sender
from resinet_jax.loops import by_platform, get, put
from resinet_jax.metrics.ties import Ties, inverse


def fell(graph: Graph, ties: Ties) -> tuple[UInt32[Array, " N"], UInt32[Array, ""], Int[Array, " N"]]:
    """Attack in O(N + M) scalar steps until no link is left.

    Returns the victims in order, their number, and a degree per node that is negative for victims.
    Indices are unsigned, which halves the clamping that XLA adds to every access.
    """
    neighbours, start, slots = (x.astype(jnp.uint32) for x in (graph.receivers, graph.nodes, arc_count(graph)))

    def next_victim(degree: Array, slot: Array) -> Array:
        def stale(slot: Array) -> Array:
            return (slot < slots) & (get(degree, get(ties.slot_node, slot)) != get(ties.slot_degree, slot))

        return lax.while_loop(stale, lambda slot: slot + 1, slot)

    def weaken(arc: Array, degree: Array) -> Array:
        neighbour = get(neighbours, arc)
        return put(degree, neighbour, get(degree, neighbour) - 1)

    def remove(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        degree, victims, count, slot = carry
        victim = get(ties.slot_node, slot)
        degree = lax.fori_loop(get(start, victim), get(start, victim + 1), weaken, put(degree, victim, -1))
        return degree, put(victims, count, victim), count + 1, next_victim(degree, slot + 1)

    zero = jnp.uint32(0)
    untouched = degrees(graph), jnp.zeros(node_slots(graph), jnp.uint32), zero, zero
    degree, victims, count, _ = lax.while_loop(lambda carry: carry[3] < slots, remove, untouched)
    return victims, count, degree


def degree_ranks_scalar(graph: Graph, ties: Ties) -> Int[Array, " N"]:
    victims, count, degree = fell(graph, ties)
    slots, count = node_slots(graph), count.astype(jnp.int32)
    position = jnp.arange(slots)
    # The survivors are isolated, so they fall in tie order.
    later = count + rows(jnp.cumsum(rows(degree, inverse(ties.place)) >= 0), ties.place) - 1
    return later.at[jnp.where(position < count, victims, slots)].set(position, mode="drop")


def degree_ranks_wide(graph: Graph, ties: Ties) -> Int[Array, " N"]:
    """A node that outranks every living neighbour falls with its present degree, so all such go at once."""
    senders, receivers = graph.senders, graph.receivers

    def peel(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        degree, live = carry
        lead = rows(degree, receivers) - rows(degree, senders)
        outranked = live & ((lead > 0) | ((lead == 0) & (rows(ties.place, receivers) < rows(ties.place, senders))))
        falls = sum_by_sender(graph, outranked.astype(jnp.int32)) == 0
        lost = live & rows(falls, receivers)
        return degree - sum_by_sender(graph, lost.astype(jnp.int32)), live & ~lost & ~rows(falls, senders)

    final_degree, _ = lax.while_loop(lambda carry: carry[1].any(), peel, (degrees(graph), arc_mask(graph)))
    return inverse(jnp.lexsort((ties.place, -final_degree)))


# (graph, ties) -> [N]: how many nodes fall before each. Padding comes last.
degree_ranks = by_platform(scalar=degree_ranks_scalar, wide=degree_ranks_wide)
