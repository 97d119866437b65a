"""Questions on a few nodes, which a CPU answers without a pass over the whole graph."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int, UInt32

from resinet_jax.graph import Graph
from resinet_jax.loops import by_platform, get, put, put_each
from resinet_jax.metrics.components import count_components


def _touches_cpu(graph: Graph, node: Array, one: Array, other: Array) -> Bool[Array, ""]:
    def look(arc: Array, found: Array) -> Array:
        neighbour = get(graph.receivers, arc)
        return found | (neighbour == one) | (neighbour == other)

    return lax.fori_loop(get(graph.nodes, node), get(graph.nodes, node + 1), look, jnp.array(False))


def _touches_gpu(graph: Graph, node: Array, one: Array, other: Array) -> Bool[Array, ""]:
    return ((graph.senders == node) & ((graph.receivers == one) | (graph.receivers == other))).any()


# (graph, node, one, other) -> whether the node has a link to either.
touches = by_platform(cpu=_touches_cpu, gpu=_touches_gpu)


class _Floods(NamedTuple):
    """Two breadth-first searches that share a queue."""

    reached_by: UInt32[Array, " N"]  # A bit for each search.
    queue: UInt32[Array, " N"]
    head: UInt32[Array, ""]
    tail: UInt32[Array, ""]
    met: Bool[Array, ""]


def _have_a_path(graph: Graph, ends: Int[Array, "2"]) -> Bool[Array, ""]:
    neighbours, start, ends = (jnp.asarray(x, jnp.uint32) for x in (graph.receivers, graph.nodes, ends))

    def visit(at: _Floods) -> _Floods:
        # The queue holds a node doubled, with its search in the last bit.
        entry, at = get(at.queue, at.head), at._replace(head=at.head + 1)
        node, side = entry >> 1, entry & 1

        def meet(arc: Array, at: _Floods) -> _Floods:
            neighbour = get(neighbours, arc)
            # The earlier mark is kept in the upper bits: reading it before the write would make XLA copy the array.
            before = get(at.reached_by, neighbour) & 3
            reached_by = put(at.reached_by, neighbour, before << 2 | before | 1 << side)
            marks = get(reached_by, neighbour)
            queue = put(at.queue, at.tail, 2 * neighbour + side)
            return _Floods(reached_by, queue, at.head, at.tail + (marks < 4), at.met | (marks & 3 == 3))

        return lax.fori_loop(get(start, node), get(start, node + 1), meet, at)

    blank, sides = jnp.zeros_like(start), jnp.arange(2, dtype=jnp.uint32)
    reached_by, queue = put_each(blank, ends, 1 << sides), put_each(blank, sides, 2 * ends + sides)
    begun = _Floods(reached_by, queue, jnp.uint32(0), jnp.uint32(2), jnp.array(False))
    return lax.while_loop(lambda at: (at.head < at.tail) & ~at.met, visit, begun).met


def _is_whole_cpu(graph: Graph, removed: Int[Array, "2"], most_components: Array) -> Bool[Array, ""]:
    return lax.cond(
        _have_a_path(graph, removed), lambda: jnp.array(True), lambda: count_components(graph) <= most_components
    )


# (graph, [2] nodes, most components) -> whether the graph has no more, after a move that began with no more.
# The nodes are the ends of a link that the move removed. If they still have a path, it must have split nothing.
is_still_whole = by_platform(cpu=_is_whole_cpu, gpu=lambda graph, _, most: count_components(graph) <= most)
