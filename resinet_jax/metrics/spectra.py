"""Spectral radius and algebraic connectivity."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from resinet_jax.graph import Graph, degrees, node_count, node_mask
from resinet_jax.loops import by_platform
from resinet_jax.metrics.connectivity import count_components
from resinet_jax.metrics.dense import adjacency


def _solve(matrix: Float[Array, "N N"]) -> Float[Array, " N"]:
    return jnp.linalg.eigvalsh(matrix)


# One matrix at a time on a CPU, where batched calls that run side by side can deadlock.
_eigenvalues = by_platform(scalar=_solve, wide=_solve)


def spectral_radius(graph: Graph) -> Float[Array, ""]:
    """The largest eigenvalue of the adjacency matrix."""
    return _eigenvalues(adjacency(graph))[-1]


def algebraic_connectivity(graph: Graph) -> Float[Array, ""]:
    """The second smallest eigenvalue of the Laplacian; exactly 0 for a disconnected graph."""
    degree = degrees(graph)
    # Padding goes above the spectrum, which ends at twice the top degree.
    laplacian = jnp.diag(jnp.where(node_mask(graph), degree, 2 * degree.max() + 1)) - adjacency(graph)
    connected = (count_components(graph) == 1) & (node_count(graph) > 1)
    return jnp.where(connected, _eigenvalues(laplacian)[1], 0.0)
