"""The degree attack: remove the node of highest current degree, again and again."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int, UInt32

from resinet_jax.graph import Graph, arc_count, arc_mask, arc_slots, degrees, node_slots, rows, sum_by_sender
from resinet_jax.loops import by_platform, get, indices, put, settle
from resinet_jax.metrics.ties import Ties, inverse


class Removals(NamedTuple):
    """An attack that has gone on until no link is left."""

    slots: UInt32[Array, " N"]  # The slot of the tie order at which each victim fell, in order.
    victims: UInt32[Array, ""]  # How many there are.
    degree: Int[Array, " N"]  # Negative for victims.
    later_neighbours: UInt32[Array, " K"]  # Victim by victim, the neighbours that fall after it.
    links: UInt32[Array, ""]  # Where the last of them ends.


class _Removing(NamedTuple):
    so_far: Removals
    slot: UInt32[Array, ""]  # The next victim's.


class _Peeling(NamedTuple):
    degree: Int[Array, " N"]
    live: Bool[Array, " E"]


def attack_by_degree(graph: Graph, ties: Ties, *, at_own_arcs: bool = False) -> Removals:
    """Attack in O(N + M) scalar steps. Indices are unsigned, which halves the clamping that XLA adds to each.

    `at_own_arcs` lists each victim's later neighbours at its first arcs, where they can be rewritten.
    """
    neighbours, start, slots = (x.astype(jnp.uint32) for x in (graph.receivers, graph.nodes, arc_count(graph)))

    def next_victim(degree: Array, slot: Array) -> Array:
        def stale(slot: Array) -> Array:
            return (slot < slots) & (get(degree, get(ties.slot_node, slot)) != get(ties.slot_degree, slot))

        return lax.while_loop(stale, lambda slot: slot + 1, slot)

    def weaken(arc: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        degree, later_neighbours, links = carry
        neighbour = get(neighbours, arc)
        degree = put(degree, neighbour, get(degree, neighbour) - 1)
        # A fallen neighbour is written too, and then overwritten: that costs less than a branch.
        return degree, put(later_neighbours, links, neighbour), links + (get(degree, neighbour) >= 0)

    def remove(at: _Removing) -> _Removing:
        so_far, slot = at
        victim = get(ties.slot_node, slot)
        without = (
            put(so_far.degree, victim, -1),
            so_far.later_neighbours,
            get(start, victim) if at_own_arcs else so_far.links,
        )
        weakened = lax.fori_loop(get(start, victim), get(start, victim + 1), weaken, without)
        so_far = Removals(put(so_far.slots, so_far.victims, slot), so_far.victims + 1, *weakened)
        return _Removing(so_far, next_victim(so_far.degree, slot + 1))

    zero, blank = jnp.uint32(0), functools.partial(jnp.zeros, dtype=jnp.uint32)
    later_neighbours = blank(arc_slots(graph) if at_own_arcs else arc_slots(graph) // 2 + 1)
    untouched = Removals(blank(node_slots(graph)), zero, degrees(graph), later_neighbours, zero)
    return lax.while_loop(lambda at: at.slot < slots, remove, _Removing(untouched, zero)).so_far


def degree_ranks_cpu(graph: Graph, ties: Ties) -> Int[Array, " N"]:
    removals, position = attack_by_degree(graph, ties), indices(node_slots(graph))
    count, victims = removals.victims.astype(jnp.int32), rows(ties.slot_node, removals.slots)
    # The survivors are isolated, so they fall in tie order.
    later = count + rows(jnp.cumsum(rows(removals.degree, inverse(ties.place)) >= 0, dtype=jnp.int32), ties.place) - 1
    return later.at[jnp.where(position < count, victims, len(position))].set(position, mode="drop")


def degree_ranks_gpu(graph: Graph, ties: Ties) -> Int[Array, " N"]:
    """A node that outranks every living neighbour falls with its present degree, so all such go at once."""
    senders, receivers = graph.senders, graph.receivers

    def peel(at: _Peeling) -> _Peeling:
        degree, live = at
        lead = rows(degree, receivers) - rows(degree, senders)
        outranked = live & ((lead > 0) | ((lead == 0) & (rows(ties.place, receivers) < rows(ties.place, senders))))
        falls = sum_by_sender(graph, outranked.astype(jnp.int32)) == 0
        lost = live & rows(falls, receivers)
        return _Peeling(degree - sum_by_sender(graph, lost.astype(jnp.int32)), live & ~lost & ~rows(falls, senders))

    # Under a random tie order, the rounds grow with the logarithm of the size.
    batch = 3 * node_slots(graph).bit_length() // 2
    final_degree, _ = settle(lambda at: at.live.any(), peel, _Peeling(degrees(graph), arc_mask(graph)), batch)
    return inverse(jnp.lexsort((ties.place, -final_degree)))


# (graph, ties) -> [N]: how many nodes fall before each. Padding comes last.
degree_ranks = by_platform(cpu=degree_ranks_cpu, gpu=degree_ranks_gpu)
