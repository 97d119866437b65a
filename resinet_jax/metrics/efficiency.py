"""Global efficiency, the mean of 1 / distance, by breadth-first search from many sources at once."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from resinet_jax.graph import Graph, arc_count, node_count, node_mask, node_slots, rows
from resinet_jax.loops import by_platform, get, put

# A block of sources is 16 words: one cache line for each node.
_BLOCK = 512


def _efficiency(graph: Graph, seed: Callable[[Array, int], Array], spread: Callable[[Array], Array]) -> Array:
    """`seed` marks each node with its place in a block of sources; `spread` passes all marks one link on."""
    nodes = node_count(graph)
    block = min(_BLOCK, -(-node_slots(graph) // 128) * 128)

    def marks(seen: Array) -> Array:
        return lax.population_count(seen).astype(jnp.int32).sum()

    def widen(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        seen, pairs, _, distance, total = carry
        seen = spread(seen)
        reached = marks(seen)
        return seen, reached, reached > pairs, distance + 1, total + (reached - pairs) / distance

    def search_block(index: Array, total: Array) -> Array:
        seen = seed(jnp.where(node_mask(graph), jnp.arange(node_slots(graph)) - index * block, -1), block)
        sources = marks(seen)
        start: tuple[Array, ...] = seen, sources, jnp.array(True), jnp.float32(1), jnp.float32(0)
        return total + lax.while_loop(lambda carry: carry[2] & (carry[1] < sources * nodes), widen, start)[4]

    total = lax.fori_loop(0, (nodes + block - 1) // block, search_block, jnp.float32(0))
    return total / nodes / jnp.maximum(nodes - 1, 1)


def global_efficiency_scalar(graph: Graph) -> Float[Array, ""]:
    """32 sources to a word."""
    senders, receivers, arcs = (x.astype(jnp.uint32) for x in (graph.senders, graph.receivers, arc_count(graph)))

    def seed(place: Array, block: int) -> Array:
        bit = jnp.uint32(1) << (place % 32).astype(jnp.uint32)
        return jnp.where(place[:, None] // 32 == jnp.arange(block // 32), bit[:, None], 0)

    def spread(seen: Array) -> Array:
        def pull(arc: Array, wider: Array) -> Array:
            sender = get(senders, arc)
            return put(wider, sender, get(wider, sender) | get(seen, get(receivers, arc)))

        return lax.fori_loop(jnp.uint32(0), arcs, pull, seen)

    return _efficiency(graph, seed, spread)


def global_efficiency_wide(graph: Graph) -> Float[Array, ""]:
    def spread(seen: Array) -> Array:
        return seen.at[graph.senders].max(rows(seen, graph.receivers), indices_are_sorted=True)

    return _efficiency(graph, lambda place, block: jax.nn.one_hot(place, block, dtype=jnp.uint8), spread)


# graph -> the mean over ordered pairs of nodes of 1 / distance.
global_efficiency = by_platform(scalar=global_efficiency_scalar, wide=global_efficiency_wide)
