"""R of graphs that differ from one graph by a few swaps, exactly, from that graph's attack. For CPUs.

Two things are reused. A node needs another look only if its links have changed, or if a neighbour falls sooner or
later than before: that is a few dozen nodes, whatever the size of the graph. And late in the attack the network
lies in fragments, of which only those that hold such a node are restored again.

Time is counted in the slots of the tie order, and slot E stands for never.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from resinet_jax.graph import Graph, arc_count, arc_slots, node_count, node_slots
from resinet_jax.loops import get, indices, put
from resinet_jax.metrics.attack import attack_by_degree
from resinet_jax.metrics.bitsets import Bits, below, downwards, first_from, mark
from resinet_jax.metrics.packed_forest import Forest, alone, apart, count_roots, node_of, revive, root_entry
from resinet_jax.metrics.ties import Ties


class BaseAttack(NamedTuple):
    """One graph's attack under one tie order."""

    fall: UInt32[Array, " N"]  # The slot at which each node fell.
    falls: Bits  # All of these.
    later_neighbours: UInt32[Array, " E"]  # At each victim's first arcs, the neighbours that it still had.
    slot_of: UInt32[Array, " E"]  # At a node's k-th arc, its slot of degree k.
    early: Bits  # The slots before the network lies in fragments.
    parent: Forest  # Union-find, with the fragments restored.
    ring: UInt32[Array, " N"]  # The next node of the same fragment, round in a ring.
    size: Int[Array, " N"]  # Of a late victim's component, just before it fell.


class Touched(NamedTuple):
    """`nodes[begin:end]` holds every node whose neighbours have changed. It may hold others too."""

    nodes: UInt32[Array, " K"]
    begin: UInt32[Array, ""]
    end: UInt32[Array, ""]


class _Restoring(NamedTuple):
    parent: Forest
    size: Int[Array, " N"]
    latest_size: Int[Array, ""]
    removed: UInt32[Array, ""]
    slot: UInt32[Array, ""]


class _Looking(NamedTuple):
    fall: UInt32[Array, " N"]
    due: Bits
    later_neighbours: UInt32[Array, " E"]
    slot: UInt32[Array, ""]


class _Releasing(NamedTuple):
    parent: Forest
    stale: Bits
    member: UInt32[Array, ""]


def _unsigned(*arrays: Array) -> list[Array]:
    return [jnp.asarray(array).astype(jnp.uint32) for array in arrays]


def _bring_back(
    graph: Graph, ties: Ties, later_neighbours: Array, slot: Array, parent: Forest, size: Array
) -> tuple[Forest, Array, Array]:
    """The union-find and the sizes with the victim of `slot` restored, and its own size."""
    victim = get(ties.slot_node, slot)
    begin, degree = _unsigned(get(graph.nodes, victim), get(ties.slot_degree, slot))
    parent, own = revive(parent, victim, later_neighbours, (begin, begin + degree))
    return parent, put(size, victim, own), own


def base_attack(graph: Graph, ties: Ties) -> BaseAttack:
    removals, zero, never = attack_by_degree(graph, ties, at_own_arcs=True), jnp.uint32(0), jnp.uint32(arc_slots(graph))
    start, slot_degree, slots, nodes = _unsigned(graph.nodes, ties.slot_degree, arc_count(graph), node_count(graph))

    def note_fall(victim: Array, carry: tuple[Array, Bits]) -> tuple[Array, Bits]:
        (fall, falls), slot = carry, get(removals.slots, victim)
        return put(fall, get(ties.slot_node, slot), slot), mark(falls, slot)

    def note_slot(slot: Array, slot_of: Array) -> Array:
        return put(slot_of, get(start, get(ties.slot_node, slot)) + get(slot_degree, slot) - 1, slot)

    def step_back(at: _Restoring) -> _Restoring:
        parent, size, _, removed, _ = at
        slot = get(removals.slots, removed - 1)
        restored = _bring_back(graph, ties, removals.later_neighbours, slot, parent, size)
        return _Restoring(*restored, removed - 1, slot)

    def enrol(node: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (flat, ring), root = carry, node_of(entry := root_entry(parent, node))
        # A root is in its ring from the start, so the spare node takes its turn.
        member, head = (jnp.where(root == node, len(ring) - 1, each) for each in (node, root))
        ring = put(put(ring, member, get(ring, head)), head, member)
        return put(flat, node, jnp.where(root == node, entry, root)), ring

    count = node_slots(graph)
    unfallen = jnp.full(count, never), below(0, arc_slots(graph))
    fall, falls = lax.fori_loop(zero, removals.victims, note_fall, unfallen)
    slot_of = lax.fori_loop(zero, slots, note_slot, jnp.zeros_like(removals.later_neighbours))
    # Larger fragments leave fewer early links to restore every time, and more to restore in each that is touched.
    limit = 3 * math.isqrt(count)
    last = _Restoring(apart(count), jnp.zeros(count, jnp.int32), jnp.int32(1), removals.victims, never)
    parent, size, _, _, turn = lax.while_loop(lambda at: (at.removed > 0) & (at.latest_size < limit), step_back, last)
    flat, ring = lax.fori_loop(zero, nodes, enrol, (apart(count), indices(count).astype(jnp.uint32)))
    return BaseAttack(fall, falls, removals.later_neighbours, slot_of, below(turn, arc_slots(graph)), flat, ring, size)


def _attack_again(graph: Graph, ties: Ties, before: BaseAttack, touched: Touched) -> tuple[Array, Bits, Array]:
    """Each node's fall, the slots at which a node had another look, and each victim's later neighbours.

    A node that is due for a look has that slot as its fall for now: it cannot fall sooner.
    """
    start, slot_degree = _unsigned(graph.nodes, ties.slot_degree)
    never = jnp.uint32(arc_slots(graph))

    def slot_at(node: Array, degree: Array) -> Array:
        return jnp.where(degree > 0, get(before.slot_of, get(start, node) + degree - 1), never)

    def summon(node: Array, highest: Array, fall: Array, due: Bits) -> tuple[Array, Bits]:
        """For a look at its first slot whose degree is at most `highest`."""
        slot = slot_at(node, jnp.minimum(highest, get(start, node + 1) - get(start, node)))
        return put(fall, node, slot), mark(due, slot)

    def look(at: _Looking) -> _Looking:
        fall, due, later_neighbours, slot = at
        node, level = get(ties.slot_node, slot), get(slot_degree, slot)
        first, old = get(start, node), get(before.fall, node)

        def note(arc: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            (later_neighbours, end), neighbour = carry, get(graph.receivers, arc).astype(jnp.uint32)
            return put(later_neighbours, end, neighbour), end + (get(fall, neighbour) > slot)

        def warn(link: Array, carry: tuple[Array, Bits]) -> tuple[Array, Bits]:
            other = get(later_neighbours, link)
            return summon(other, level - (get(ties.place, other) < get(ties.place, node)), *carry)

        later_neighbours, end = lax.fori_loop(first, get(start, node + 1), note, (later_neighbours, first))
        soonest = slot_at(node, end - first)
        departs = (slot <= old) & jnp.where(soonest == slot, slot < old, soonest > old)
        noted = put(fall, node, soonest), mark(due, soonest)
        fall, due = lax.fori_loop(first, jnp.where(departs, end, first), warn, noted)
        return _Looking(fall, due, later_neighbours, first_from(due, slot + 1))

    calm = before.fall, mark(below(0, arc_slots(graph)), never)
    fall, due = lax.fori_loop(touched.begin, touched.end, lambda i, x: summon(get(touched.nodes, i), never, *x), calm)
    begun = _Looking(fall, due, before.later_neighbours, first_from(due, jnp.uint32(0)))
    fall, due, later_neighbours, _ = lax.while_loop(lambda at: at.slot < never, look, begun)
    return fall, due, later_neighbours


def incremental_resilience(
    graph: Graph, ties: Ties, before: BaseAttack, touched: Touched
) -> tuple[Float[Array, ""], Int[Array, ""]]:
    """R and the number of components, for up to 2**16 node slots."""
    fall, looked, later_neighbours = _attack_again(graph, ties, before, touched)

    def dissolve(slot: Array, carry: tuple[Bits, Array, Bits]) -> tuple[Bits, Array, Bits]:
        """Move a node's fall, and take its fragment apart."""
        (falls, parent, stale), node = carry, get(ties.slot_node, slot)

        def release(at: _Releasing) -> _Releasing:
            parent, stale, member = at
            stale = mark(stale, get(before.fall, member))
            return _Releasing(put(parent, member, alone(member)), stale, get(before.ring, member))

        parent, stale, _ = lax.while_loop(
            lambda at: get(at.parent, at.member) != alone(at.member), release, _Releasing(parent, stale, node)
        )
        falls = mark(falls, get(before.fall, node), False)
        return mark(falls, get(fall, node), get(fall, node) < arc_slots(graph)), parent, stale

    def bring_back(slot: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        return _bring_back(graph, ties, later_neighbours, slot, *carry)[:2]

    def add_up(slot: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        largest, total = carry
        largest = jnp.maximum(largest, get(size, get(ties.slot_node, slot)))
        return largest, total + largest - 1

    falls, parent, stale = downwards(looked, dissolve, (before.falls, before.parent, before.early))
    parent, size = downwards((looked | stale) & falls, bring_back, (parent, before.size))
    # Each node counts 1, and a victim what the largest component had beyond that. The intact graph does not count.
    largest, total = downwards(falls, add_up, (jnp.int32(1), node_count(graph)))
    return (total - largest) / jnp.square(node_count(graph).astype(jnp.float32)), count_roots(parent, node_count(graph))
