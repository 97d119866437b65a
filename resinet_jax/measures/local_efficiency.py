"""Local efficiency: the mean, over nodes, of the efficiency of a node's neighbours without it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from resinet_jax.graph import Graph, arc_mask, degrees, node_count, node_slots, rows
from resinet_jax.loops import indices, settle
from resinet_jax.measures.measure import Measure
from resinet_jax.metrics.dense import adjacency


class _Searches(NamedTuple):
    frontier: Bool[Array, "E N"]
    unseen: Bool[Array, "E N"]
    distance: Float[Array, ""]
    total: Float[Array, ""]


def local_efficiency(graph: Graph, _: None = None) -> Float[Array, ""]:
    """One search for each arc: from its receiver, within the neighbours of its sender."""
    links = adjacency(graph)
    within = rows(links, graph.senders) > 0
    degree = rows(degrees(graph), graph.senders).astype(jnp.float32)
    weight = arc_mask(graph) / jnp.maximum(degree * (degree - 1), 1)

    def widen(at: _Searches) -> _Searches:
        frontier, unseen, distance, total = at
        frontier = unseen & (frontier @ links > 0)
        total += (weight * frontier.sum(1, dtype=jnp.float32)).sum() / distance
        return _Searches(frontier, unseen & ~frontier, distance + 1, total)

    source = graph.receivers[:, None] == indices(node_slots(graph))
    start = _Searches(source, within & ~source, jnp.float32(1), jnp.float32(0))
    return settle(lambda at: at.frontier.any(), widen, start, 4).total / node_count(graph)


LOCAL_EFFICIENCY = Measure(
    "local_efficiency", intact=local_efficiency, microseconds=lambda n, e: 20 + e * n / 100 + e * n * n / 4e3
)
