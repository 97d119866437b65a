"""The spectral radius: the largest eigenvalue of the adjacency matrix."""

from resinet_jax.measures.measure import Measure
from resinet_jax.metrics.dense import adjacency, eigenvalues

SPECTRAL_RADIUS = Measure(
    "spectral_radius",
    intact=lambda graph, _: eigenvalues(adjacency(graph))[-1],
    microseconds=lambda n, _: 40 + n**2 / 8 + n**3 / 8e3,
)
