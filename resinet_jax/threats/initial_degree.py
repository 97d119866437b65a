"""Remove the nodes by their degree in the intact network, the highest first."""

from resinet_jax.graph import degrees
from resinet_jax.metrics.losses import nodes_by
from resinet_jax.threats.threat import Threat

INITIAL_DEGREE = Threat(
    "initial_degree",
    lambda graph, _, ties, __: nodes_by(graph, ties, -degrees(graph)),
    unit="nodes",
    dense=False,
    one_at_a_time=True,
)
