"""The adjacency matrix, for measures that are matrix products at heart. They cost N cubed."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from resinet_jax.graph import Graph, arc_mask, node_slots
from resinet_jax.loops import by_platform


def adjacency(graph: Graph) -> Float[Array, "N N"]:
    empty = jnp.zeros((node_slots(graph), node_slots(graph)), jnp.float32)
    return empty.at[graph.senders, graph.receivers].set(arc_mask(graph).astype(jnp.float32))


# Of a symmetric matrix, rising. One matrix at a time on a CPU, where batched calls that run side by side can deadlock.
eigenvalues = by_platform(cpu=lambda matrix: jnp.linalg.eigvalsh(matrix), gpu=jnp.linalg.eigvalsh)
