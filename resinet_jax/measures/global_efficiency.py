"""Global efficiency, the mean of 1 / distance, by breadth-first search from many sources at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from resinet_jax.graph import (
    Graph,
    arc_count,
    arc_slots,
    degrees,
    node_count,
    node_mask,
    node_slots,
    place_at_sender,
    rows,
)
from resinet_jax.loops import by_platform, get, indices, put, repeat, settle
from resinet_jax.measures.measure import Measure

# A block of sources is 32 words a node. XLA leaves shorter rows unvectorised, at four times the cost.
SOURCES_IN_A_BLOCK = 1024
# So many neighbours of every node are read in one fused gather, and only the rest arc by arc.
_GATHERED = 4


class _Search(NamedTuple):
    seen: Array  # For each node, a bit for each source.
    pairs: Array
    growing: Array
    distance: Array
    total: Array


def _efficiency(
    graph: Graph, seed: Callable[[Array, int], Array], spread: Callable[[Array], Array], only: Int[Array, ""] | None
) -> Array:
    """`seed` marks each node with its place in a block of sources; `spread` passes all marks one link on."""
    nodes = node_count(graph)
    block = SOURCES_IN_A_BLOCK if node_slots(graph) > SOURCES_IN_A_BLOCK // 2 else -(-node_slots(graph) // 128) * 128

    def marks(seen: Array) -> Array:
        # Adding quarters first fuses with the count, and leaves less to XLA's slow integer reduction.
        return sum(map(lax.population_count, seen.reshape(4, -1)), jnp.uint8(0)).astype(jnp.int32).sum(dtype=jnp.int32)

    def widen(at: _Search) -> _Search:
        seen, pairs, _, distance, total = at
        seen = spread(seen)
        reached = marks(seen)
        return _Search(seen, reached, reached > pairs, distance + 1, total + (reached - pairs) / distance)

    def search_block(index: Array, total: Array) -> Array:
        seen = seed(jnp.where(node_mask(graph), indices(node_slots(graph)) - index * block, -1), block)
        sources = marks(seen)
        start = _Search(seen, sources, jnp.array(True), jnp.float32(1), jnp.float32(0))
        batch = node_slots(graph).bit_length()
        return total + settle(lambda at: at.growing & (at.pairs < sources * nodes), widen, start, batch).total

    blocks, most, none = (nodes + block - 1) // block, -(-node_slots(graph) // block), jnp.float32(0)
    total = repeat(blocks, most, search_block, none) if only is None else search_block(only, none)
    return total / nodes / jnp.maximum(nodes - 1, 1)


def _ungathered_arcs(graph: Graph) -> tuple[UInt32[Array, " E"], UInt32[Array, ""]]:
    """The arcs past each node's first few, packed at the front; and how many there are."""
    late = place_at_sender(graph) >= _GATHERED

    def pack(arc: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        arcs, count = carry
        return put(arcs, count, arc), count + get(late, arc)

    none = jnp.zeros(arc_slots(graph), jnp.uint32), jnp.uint32(0)
    return lax.fori_loop(jnp.uint32(0), arc_count(graph).astype(jnp.uint32), pack, none)


def global_efficiency_cpu(graph: Graph, only: Int[Array, ""] | None = None) -> Float[Array, ""]:
    """32 sources to a word."""
    # A node with too few neighbours reads itself instead.
    nth_neighbours = [
        jnp.where(
            n < degrees(graph), jnp.take(graph.receivers, graph.nodes + n, mode="clip"), indices(node_slots(graph))
        )
        for n in range(_GATHERED)
    ]
    arcs, count = _ungathered_arcs(graph)
    senders, receivers = (rows(ends, arcs).astype(jnp.uint32) for ends in (graph.senders, graph.receivers))

    def seed(place: Array, block: int) -> Array:
        bit = jnp.uint32(1) << (place % 32).astype(jnp.uint32)
        return jnp.where(place[:, None] // 32 == indices(block // 32), bit[:, None], 0)

    def spread(seen: Array) -> Array:
        def pull(arc: Array, wider: Array) -> Array:
            sender = get(senders, arc)
            return put(wider, sender, get(wider, sender) | get(seen, get(receivers, arc)))

        wider = seen
        for neighbours in nth_neighbours:
            wider |= rows(seen, neighbours)
        return lax.fori_loop(jnp.uint32(0), count, pull, wider)

    return _efficiency(graph, seed, spread, only)


def global_efficiency_gpu(graph: Graph, only: Int[Array, ""] | None = None) -> Float[Array, ""]:
    def spread(seen: Array) -> Array:
        return seen.at[graph.senders].max(rows(seen, graph.receivers), indices_are_sorted=True)

    return _efficiency(graph, lambda place, block: jax.nn.one_hot(place, block, dtype=jnp.uint8), spread, only)


# graph -> the mean over ordered pairs of nodes of 1 / distance.
# With the number of a block of sources as well, only that block's part of it.
global_efficiency = by_platform(cpu=global_efficiency_cpu, gpu=global_efficiency_gpu)

GLOBAL_EFFICIENCY = Measure(
    "global_efficiency",
    intact=lambda graph, _: global_efficiency(graph),
    # From 512 nodes on, the kernel's rows are long enough to vectorise.
    microseconds=lambda n, e: 10 + e * max(n, 300) * n**0.5 / (2e4 if n < 512 else 4e4),
    utility_weight=0.1,
)
