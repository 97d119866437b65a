"""The degree attack: remove the node of highest current degree, again and again."""

from resinet_jax.metrics.attack import degree_ranks
from resinet_jax.metrics.losses import Losses
from resinet_jax.threats.threat import Threat

DEGREE = Threat(
    "degree",
    lambda graph, _, ties, __: Losses(degree_ranks(graph, ties)),
    unit="nodes",
    microseconds=lambda nodes, arcs: 4 + 0.03 * nodes + 0.03 * arcs,
    dense=False,
    one_at_a_time=True,
)
