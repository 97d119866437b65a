"""Algebraic connectivity: the second smallest eigenvalue of the Laplacian."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from resinet_jax.graph import Graph, degrees, node_count, node_mask
from resinet_jax.measures.measure import Measure
from resinet_jax.metrics.components import count_components
from resinet_jax.metrics.dense import adjacency, eigenvalues


def algebraic_connectivity(graph: Graph, _: None = None) -> Float[Array, ""]:
    """Exactly 0 for a disconnected graph."""
    degree = degrees(graph)
    # Padding goes above the spectrum, which ends at twice the top degree.
    laplacian = jnp.diag(jnp.where(node_mask(graph), degree, 2 * degree.max() + 1)) - adjacency(graph)
    connected = (count_components(graph) == 1) & (node_count(graph) > 1)
    return jnp.where(connected, eigenvalues(laplacian)[1], 0.0)


ALGEBRAIC_CONNECTIVITY = Measure(
    "algebraic_connectivity", intact=algebraic_connectivity, microseconds=lambda n, _: 5 + n**2 / 8 + n**3 / 8e3
)
