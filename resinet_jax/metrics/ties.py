"""Tie orders: which node falls first among equals."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int, PRNGKeyArray, UInt32

from resinet_jax.graph import (
    Graph,
    arc_mask,
    arc_slots,
    degrees,
    node_count,
    node_mask,
    node_slots,
    place_at_sender,
    rows,
)
from resinet_jax.loops import by_platform, get, indices, put


class Ties(NamedTuple):
    """A tie order. It holds for every graph with the same degrees.

    A slot is a (node, degree) pair at which a node could fall. They are sorted by falling degree and then by
    tie order, so that one pass over them is the whole degree attack.
    """

    place: Int[Array, " N"]
    slot_node: UInt32[Array, " E"]
    slot_degree: Int[Array, " E"]
    seed: UInt32[Array, ""]  # For a threat that draws lots. A small network has too few tie orders to stand in for it.


def _unsorted_slot_degrees(graph: Graph) -> Int[Array, " E"]:
    """A node's k-th arc stands for its slot of degree k."""
    return jnp.where(arc_mask(graph), place_at_sender(graph) + 1, 0).astype(jnp.int32)


def slots_cpu(graph: Graph, priority: Int[Array, " N"]) -> tuple[Array, Array]:
    """A counting sort."""
    degree, slots = degrees(graph), arc_slots(graph)
    per_degree = jnp.zeros(node_slots(graph), jnp.int32).at[_unsorted_slot_degrees(graph)].add(1)
    ends = lax.fori_loop(
        1, node_slots(graph), lambda i, ends: put(ends, i, get(ends, i) + get(ends, i - 1)), per_degree[::-1]
    )
    cursor = ends[::-1] - per_degree - 1

    def add_node(i: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        node = get(priority, i)

        def add_slot(level: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            cursor, slot_node, slot_degree = carry
            cursor = put(cursor, level, get(cursor, level) + 1)
            slot = get(cursor, level)
            return cursor, put(slot_node, slot, node), put(slot_degree, slot, level)

        return lax.fori_loop(jnp.int32(1), get(degree, node) + 1, add_slot, carry)

    empty = jnp.full(slots, node_slots(graph) - 1, jnp.int32), jnp.zeros(slots, jnp.int32)
    return lax.fori_loop(0, node_count(graph), add_node, (cursor, *empty))[1:]


def slots_gpu(graph: Graph, priority: Int[Array, " N"]) -> tuple[Array, Array]:
    slot_degree = _unsorted_slot_degrees(graph)
    order = jnp.lexsort((rows(inverse(priority), graph.senders), -slot_degree))
    return rows(graph.senders, order), slot_degree[order]


_slots = by_platform(cpu=slots_cpu, gpu=slots_gpu)


def inverse(permutation: Int[Array, " N"]) -> Int[Array, " N"]:
    return jnp.zeros(len(permutation), jnp.int32).at[permutation].set(indices(len(permutation)))


def ties_from(graph: Graph, priority: Int[Array, " N"], seed: UInt32[Array, ""] | int = 0) -> Ties:
    """`priority` lists the real nodes, the first to fall first, and then the padding."""
    slot_node, slot_degree = _slots(graph, priority.astype(jnp.int32))
    return Ties(inverse(priority), slot_node.astype(jnp.uint32), slot_degree, jnp.uint32(seed))


def laid_out(graph: Graph, ties: Ties) -> Ties:
    """The same tie order, for a graph of the same nodes with other degrees."""
    return ties_from(graph, inverse(ties.place), ties.seed)


def with_slot(ties: Ties, node: Int[Array, ""], degree: Int[Array, ""], enabled: Bool[Array, ""]) -> Ties:
    """For a node whose degree has just risen to `degree`. It is many times quicker than laying out all slots again."""
    slot, place = indices(len(ties.slot_node)), get(ties.place, node)

    def narrow(step: Array, before: Array) -> Array:
        """A binary search for the number of slots that come first."""
        last = before + (1 << len(slot).bit_length() - 1 >> step) - 1
        own_degree, own_place = get(ties.slot_degree, last), get(ties.place, get(ties.slot_node, last))
        earlier = (own_degree > degree) | ((own_degree == degree) & (own_place < place))
        return jnp.where(earlier & (last < len(slot)), last + 1, before)

    at = jnp.where(enabled, lax.fori_loop(0, len(slot).bit_length(), narrow, jnp.int32(0)), len(slot))

    def inserted(values: Array, value: Array) -> Array:
        later = jnp.where(slot == at, value.astype(values.dtype), jnp.pad(values, (1, 0))[:-1])
        return jnp.where(slot < at, values, later)

    return Ties(ties.place, inserted(ties.slot_node, node), inserted(ties.slot_degree, degree), ties.seed)


def without_slot(ties: Ties, node: Int[Array, ""], degree: Int[Array, ""], enabled: Bool[Array, ""]) -> Ties:
    """For a node whose degree has just fallen from `degree`."""
    found = (ties.slot_node.astype(jnp.int32) == node) & (ties.slot_degree == degree)
    later = enabled & (indices(len(found)) >= found.argmax())
    slot_node = jnp.pad(ties.slot_node, (0, 1), constant_values=len(ties.place) - 1)[1:]
    slot_degree = jnp.where(later, jnp.pad(ties.slot_degree, (0, 1))[1:], ties.slot_degree)
    return Ties(ties.place, jnp.where(later, slot_node, ties.slot_node), slot_degree, ties.seed)


def first_ties(graph: Graph) -> Ties:
    """The lowest node number falls first."""
    return ties_from(graph, indices(node_slots(graph)))


def random_ties(graph: Graph, key: PRNGKeyArray) -> Ties:
    """A uniformly random tie order, the same for a key however the graph is padded."""
    lots = jax.random.bits(key, (node_slots(graph),), jnp.uint32)
    return ties_from(graph, jnp.argsort(jnp.where(node_mask(graph), lots, jnp.uint32(2**32 - 1))), lots[0])


def draw_ties(graph: Graph, rule: str, key: PRNGKeyArray, count: int) -> Ties:
    """Stacked tie orders under a rule: `count` of them for `random`, the only one for `first`."""
    if rule == "first":
        return jax.tree.map(lambda array: array[None], first_ties(graph))
    return jax.vmap(lambda key: random_ties(graph, key))(jax.random.split(key, count))
