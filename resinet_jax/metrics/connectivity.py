"""The attack curve and R, the area under it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from resinet_jax.graph import Graph, node_count, node_mask, node_slots
from resinet_jax.loops import by_platform, get, put
from resinet_jax.metrics.attack import degree_ranks_wide, fell
from resinet_jax.metrics.filtration import count_components_wide, filtration, largest_components
from resinet_jax.metrics.restoring import Sizes, restore
from resinet_jax.metrics.ties import Ties


class Collapse(NamedTuple):
    curve: Int[Array, " N"]  # The size of the largest component after 0, 1, 2, ... removals.
    components: Int[Array, ""]  # Before any removal.


def collapse_by_rank(graph: Graph, rank: Int[Array, " N"]) -> Collapse:
    """The outcome of any attack that removes nodes in order of `rank`."""
    tree = filtration(graph, rank)
    joins = (tree.sides[0] != tree.sides[1]).sum(dtype=jnp.int32)
    return Collapse(largest_components(graph, tree), node_count(graph) - joins)


def degree_collapse_scalar(graph: Graph, ties: Ties) -> Collapse:
    alone, isolated = jnp.full(node_slots(graph), -1, jnp.int32), node_mask(graph).astype(jnp.int32)
    return Collapse(*restore(graph, ties, fell(graph, ties), alone, isolated, Sizes()))


def degree_collapse_wide(graph: Graph, ties: Ties) -> Collapse:
    return collapse_by_rank(graph, degree_ranks_wide(graph, ties))


# (graph, ties) -> Collapse under the degree attack.
degree_collapse = by_platform(scalar=degree_collapse_scalar, wide=degree_collapse_wide)


class _Flood(NamedTuple):
    """A breadth-first search. Each node enters the queue when it is first met."""

    meetings: Int[Array, " N"]
    queue: UInt32[Array, " N"]
    head: UInt32[Array, ""]
    tail: UInt32[Array, ""]


def count_components_scalar(graph: Graph) -> Int[Array, ""]:
    neighbours, start, nodes = (jnp.asarray(x, jnp.uint32) for x in (graph.receivers, graph.nodes, node_count(graph)))

    def meet(node: Array, at: _Flood) -> _Flood:
        meetings = put(at.meetings, node, get(at.meetings, node) + 1)
        return _Flood(meetings, put(at.queue, at.tail, node), at.head, at.tail + (get(meetings, node) == 1))

    def visit(at: _Flood) -> _Flood:
        node, at = get(at.queue, at.head), at._replace(head=at.head + 1)
        return lax.fori_loop(get(start, node), get(start, node + 1), lambda arc, at: meet(get(neighbours, arc), at), at)

    def flood_from(node: Array, carry: tuple[_Flood, Array]) -> tuple[_Flood, Array]:
        at, count = carry
        at = meet(node, at)
        return lax.while_loop(lambda at: at.head < at.tail, visit, at), count + (at.head < at.tail)

    zero = jnp.uint32(0)
    dry = _Flood(jnp.zeros(len(start), jnp.int32), jnp.zeros_like(start), zero, zero)
    return lax.fori_loop(zero, nodes, flood_from, (dry, jnp.int32(0)))[1]


# (graph) -> the number of components.
count_components = by_platform(scalar=count_components_scalar, wide=count_components_wide)


def share_of_square(graph: Graph, total: Array) -> Float[Array, ""]:
    return total / jnp.square(node_count(graph).astype(jnp.float32))


def area(graph: Graph, curve: Int[Array, " N"]) -> Float[Array, ""]:
    """R: the sum of the largest component's size after 1..N removals, over N squared."""
    # Integers sum exactly, and fastest, for as long as they cannot overflow.
    return share_of_square(graph, curve[1:].sum(dtype=jnp.int32 if len(curve) <= 2**16 else jnp.float32))
