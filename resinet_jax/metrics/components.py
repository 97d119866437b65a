"""Counting components."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, UInt32

from resinet_jax.graph import Graph, node_count
from resinet_jax.loops import by_platform, get, put
from resinet_jax.metrics.filtration import count_components_gpu


class _Flood(NamedTuple):
    """A breadth-first search. Each node enters the queue when it is first met."""

    meetings: Int[Array, " N"]
    queue: UInt32[Array, " N"]
    head: UInt32[Array, ""]
    tail: UInt32[Array, ""]


def count_components_cpu(graph: Graph) -> Int[Array, ""]:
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
count_components = by_platform(cpu=count_components_cpu, gpu=count_components_gpu)
